"""Tagged fields, as the header and the index hold them. Readers skip unknown odd tags."""

from collections.abc import Collection, Iterator

from floatcomp._binary import Bytes, Reader, blob, varints
from floatcomp._errors import needs_upgrade


def field(tag: int, value: Bytes) -> bytes:
    return varints(tag) + blob(value)


def read_fields(reader: Reader, known: Collection[int]) -> Iterator[tuple[int, Reader]]:
    while reader.remaining:
        tag, value = reader.varint(), reader.blob()
        if tag in known:
            yield tag, Reader(value, reader.what)
        elif tag % 2 == 0:
            raise needs_upgrade(f"field {tag} in {reader.what}")
