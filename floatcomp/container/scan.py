"""Finds the frames of an archive without its index, passing over damage."""

from collections.abc import Iterator

from floatcomp._errors import CorruptDataError
from floatcomp.container import frames
from floatcomp.container.frames import Entry
from floatcomp.io.source import Source

_FIRST_WINDOW, _LAST_WINDOW = 1 << 10, 1 << 20  # growing, since data may be full of false marks


def scan(source: Source, offset: int, header_hash: int, *, anywhere: bool) -> Iterator[Entry]:
    """Every frame from `offset` on that has a sound head and ends within the data.

    The first index is the last frame: what follows it may be another archive with a like header.
    With `anywhere`, frames count even if lost or inserted bytes have moved them.
    """
    while offset < source.size:
        try:
            data = source.read(offset, frames.MAX_HEAD_BYTES)
            entry = frames.read_head(data, offset, header_hash, anywhere=anywhere).entry
        except CorruptDataError:
            offset = _next_sync(source, offset + 1)
            continue
        whole = entry.end <= source.size
        if whole:
            yield entry
            if entry.type == frames.INDEX:
                return
        following = source.read(entry.end, len(frames.SYNC))
        if anywhere and following != frames.SYNC:
            # If bytes were lost, the next frame starts inside what this one claims.
            offset = _next_sync(source, offset + 1)
        else:
            offset = entry.end


def _next_sync(source: Source, offset: int) -> int:
    size = _FIRST_WINDOW
    while len(window := bytes(source.read(offset, size))) >= len(frames.SYNC):
        if (found := window.find(frames.SYNC)) >= 0:
            return offset + found
        offset += len(window) - len(frames.SYNC) + 1
        size = min(2 * size, _LAST_WINDOW)
    return source.size
