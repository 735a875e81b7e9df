"""`verify`."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from floatcomp._api import arguments, bases, masks
from floatcomp._api.file_decompression import file_blocks
from floatcomp._api.readers import opened
from floatcomp._budget import DecodeBudget
from floatcomp._errors import CorruptDataError
from floatcomp.container import Archive
from floatcomp.engine.losses import held_by
from floatcomp.engine.restore import decode_runs
from floatcomp.engine.slicing import Access

_NAMED_CHUNKS = 20


def verify(
    data_or_path: Any, *, max_bytes: int | None = None, threads: int | None = None, base: Any = None
) -> None:
    """Decode a whole archive and check every checksum, writing nothing.

    Args:
        data_or_path: Bytes, a path, or a binary file, which may be a pipe.
        max_bytes: Refuse an archive that expands to more than this.
        threads: By default, as many as the process has cores.
        base: What it was coded against, if anything.

    Raises:
        CorruptDataError: It is cut short or damaged. The message names the damaged chunks.
        UnsupportedFormatError: It is in another format, or a newer one.
    """
    threads, max_bytes = arguments.threads(threads), arguments.max_bytes(max_bytes)
    with DecodeBudget(max_bytes), opened(data_or_path) as reader:
        header = reader.header
        bases.attach(reader, Access(threads, base=base))
        if header.holds.is_one_array:
            masks.check(header)
        decode = file_blocks if header.holds.is_file else decode_runs
        try:
            deque(decode(reader, threads, max_bytes), maxlen=0)
        except CorruptDataError:
            if isinstance(reader, Archive) and (damaged := list(_damaged_chunks(reader))):
                raise CorruptDataError(_report(damaged, len(reader.entries))) from None
            raise


def _damaged_chunks(archive: Archive) -> Iterator[str]:
    for number, entry in enumerate(archive.entries):
        try:
            archive.read(number)
        except CorruptDataError as error:
            loss = held_by(archive.header, entry)
            yield f"{error}; it holds {loss}" if loss else str(error)


def _report(damaged: list[str], total: int) -> str:
    way_out = "`floatcomp recover` saves the others"
    if len(damaged) == 1:
        return f"{damaged[0]}. {way_out}" if total > 1 else damaged[0]
    lines = damaged[:_NAMED_CHUNKS]
    if more := len(damaged) - len(lines):
        lines.append(f"and {more:,} more")
    return "\n  ".join([f"{len(damaged):,} of {total:,} chunks are damaged; {way_out}:", *lines])
