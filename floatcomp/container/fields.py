"""Tagged fields, as the header and the index hold them. Readers skip unknown odd tags."""

from collections.abc import Collection, Iterator

from floatcomp._binary import Bytes, Reader, blob, varints
from floatcomp._errors import needs_upgrade


def field(tag: int, value: Bytes) -> bytes:
    return varints(tag) + blob(value)


def read_fields(
    reader: Reader, single: Collection[int], repeated: Collection[int]
) -> Iterator[tuple[int, Reader]]:
    """The known fields: those that may occur once, and those that may occur often."""
    seen = set[int]()
    while reader.remaining:
        tag, value = reader.varint(), reader.blob()
        if tag in single:
            if tag in seen:
                raise reader.error(f"it has field {tag} twice")
            seen.add(tag)
        if tag in single or tag in repeated:
            yield tag, Reader(value, reader.what)
        elif tag % 2 == 0:
            raise needs_upgrade(f"field {tag} in {reader.what}")


def rest_as_text(value: Reader) -> str:
    return str(value.take(value.remaining), "utf-8", "replace")
