"""One stream of any length, in segments that are made again apart, in any order and in parallel.

A segment is a few megabytes of content, and needs only the `WINDOW` bytes before it. It owns the
bytes of the stream whose last bit it writes.
"""

import itertools
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp.codecs.deflate import corrected
from floatcomp.codecs.deflate.recipe import WINDOW, Recipe, as_array, padded
from floatcomp.codecs.deflate.search import search
from floatcomp.codecs.deflate.streams import find_recipes

SEGMENT_BYTES = 1 << 22  # a segment ends with the block that reaches this

_READS = (1 << 16, 1 << 19, 1 << 22, 1 << 23)  # the last holds any run of the parser


class InvalidStreamError(ValueError):
    """The bytes are not a deflate stream, or it is cut short."""


class Segment(NamedTuple):
    plain: bytes
    stream: bytes  # every byte that holds one of its bits
    first_bit: int
    stop_bit: int
    opening: np.ndarray | None = None  # None if it is a whole stream
    window: bytes = b""
    offset: int = 0  # of `plain` in the stream's content

    @property
    def original(self) -> bytes:
        """What its recipe gives."""
        return self.stream[: self.stop_bit >> 3]


def split(read_at: Callable[[int, int], Bytes], start: int) -> Iterator[Segment]:
    """Inflate the raw stream at `start`. `read_at(position, count)` gives fewer bytes only at the
    end. Raises InvalidStreamError where the stream goes wrong; the segments before are sound.
    """
    inflater, stream = zlib.decompressobj(-15), bytes(read_at(start, _READS[0]))
    plain = _inflate(inflater, stream, SEGMENT_BYTES)
    if inflater.eof:  # a short stream, as in BGZF, need not be measured
        size = len(stream) - len(inflater.unused_data)
        yield Segment(plain, stream[:size], 0, 8 * size)
        return
    inflater, opening = zlib.decompressobj(-15), corrected.between_blocks()
    bit, offset, window, first, last = 0, 0, b"", True, False
    while not last:
        opened = opening.copy()
        stream, stop, size, last = _measure(read_at, start, bit, opening)
        # The local zlib judges what is valid. It may read, but not give, a little of what follows.
        plain = _inflate(inflater, stream[bit > 0 :], size + last)
        if len(plain) != size or (last and not inflater.eof):
            raise InvalidStreamError("a block is invalid")
        yield Segment(plain, stream, bit, stop, None if first and last else opened, window, offset)
        start, bit, offset, first = start + stop // 8, stop % 8, offset + size, False
        window = (window + plain[-WINDOW:])[-WINDOW:]


def _measure(
    read_at: Callable[[int, int], Bytes], start: int, bit: int, opening: np.ndarray
) -> tuple[bytes, int, int, bool]:
    """The next segment's bytes, the bit after it, its inflated size, and whether it is the last."""
    stop, size, parser = bit, 0, corrected.workspace().parser
    for count in _READS:
        stream = as_array(read_at(start, count))
        enough = SEGMENT_BYTES - size
        stop, more, last = kernels.deflate.parser.measure(stream, stop, opening, enough, parser)
        size += more
        if last or size >= SEGMENT_BYTES or stream.size < count:
            break
    if stop == bit:
        raise InvalidStreamError("a block is invalid or cut short")
    whole = -(-stop // 8)
    return stream[:whole].tobytes(), 8 * whole if last else stop, size, last


def _inflate(inflater: "zlib._Decompress", stream: bytes, most: int) -> bytes:
    try:
        return inflater.decompress(inflater.unconsumed_tail + stream, most)
    except zlib.error as error:
        raise InvalidStreamError(str(error)) from None


def segment_recipes(segments: Sequence[Segment]) -> list[bytes]:
    """The checked recipe of each segment, for `rebuild_all`. Give many small ones in one call."""
    whole = [segment for segment in segments if segment.opening is None]
    plain, streams = [segment.plain for segment in whole], [segment.stream for segment in whole]
    found = iter(find_recipes(*joined(plain), *joined(streams), raw=True))
    return [next(found) if s.opening is None else _find_recipe(s, s.opening) for s in segments]


def joined(pieces: Sequence[Bytes]) -> tuple[np.ndarray, list[int], list[int]]:
    """Pieces as the functions for many streams take them: all bytes, their starts, their ends."""
    cuts = [0, *itertools.accumulate(map(len, pieces))]
    return padded(*pieces), cuts[:-1], cuts[1:]


def _find_recipe(segment: Segment, opening: np.ndarray) -> bytes:
    plain, stream, first_bit, stop_bit, _, window, offset = segment
    bits = {"first_bit": first_bit, "stop_bit": stop_bit}
    job = corrected.new_jobs(len(window), len(window) + len(plain), floor=0, offset=offset, **bits)
    found = search(corrected.Finder(padded(window, plain), as_array(stream), opening), job)
    return Recipe(found[0][0], True, found[0][1], window=len(window)).pack() if found else b""
