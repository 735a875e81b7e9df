"""One stream of any length, in segments that are made again apart, in any order and in parallel.

A segment is a few megabytes of content, and needs only the `WINDOW` bytes before it. It owns the
bytes of the stream whose last bit it writes.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp.codecs.deflate import corrected
from floatcomp.codecs.deflate.buffers import as_array, padded
from floatcomp.codecs.deflate.recipe import WINDOW, ZLIB_HEADER_BYTES, ZLIB_TRAILER_BYTES, Recipe
from floatcomp.codecs.deflate.streams import find_recipes

SEGMENT_BYTES = 1 << 22  # a segment ends with the block that reaches this

_READS = (1 << 16, 1 << 19, 1 << 22, 1 << 23)  # the last holds any run of the parser


class InvalidStreamError(ValueError):
    """The bytes are not a deflate stream, or it is cut short."""


class Segment(NamedTuple):
    plain: bytes
    window: bytes
    offset: int  # of `plain` in the stream's content
    stream: bytes  # every byte that holds one of its bits
    first_bit: int
    stop_bit: int
    opening: np.ndarray
    first: bool
    last: bool
    before: bytes = b""  # bytes around it that its recipe is to give too
    after: bytes = b""

    @property
    def original(self) -> bytes:
        """What its recipe gives."""
        return self.before + self.stream[: self.stop_bit >> 3] + self.after


def split(read_at: Callable[[int, int], Bytes], start: int, raw: bool = True) -> Iterator[Segment]:
    """Inflate the stream at `start`. `read_at(position, count)` gives fewer bytes only at the end.

    Raises InvalidStreamError where the stream goes wrong; the segments before that are sound.
    zlib's header and checksum are carried along unread.
    """
    before = b"" if raw else bytes(read_at(start, ZLIB_HEADER_BYTES))
    inflater, opening = zlib.decompressobj(-15), corrected.between_blocks()
    start, bit, offset, window, first, last = start + len(before), 0, 0, b"", True, False
    while not last:
        opened = opening.copy()
        stream, stop, size, last = _measure(read_at, start, bit, opening)
        plain = _inflate(inflater, stream[bit > 0 :], size, last)
        after = b"" if raw or not last else bytes(read_at(start + len(stream), ZLIB_TRAILER_BYTES))
        yield Segment(plain, window, offset, stream, bit, stop, opened, first, last, before, after)
        start, bit, offset, first, before = start + stop // 8, stop % 8, offset + size, False, b""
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


def _inflate(inflater: "zlib._Decompress", stream: bytes, size: int, last: bool) -> bytes:
    """The local zlib judges what is valid. It may read, but not give, a little of what follows."""
    try:
        plain = inflater.decompress(inflater.unconsumed_tail + stream, size + last)
    except zlib.error as error:
        raise InvalidStreamError(str(error)) from None
    if len(plain) != size or (last and not inflater.eof):
        raise InvalidStreamError("a block is invalid")
    return plain


def segment_recipes(segments: Sequence[Segment]) -> list[bytes]:
    """The checked recipe of each segment, for `rebuild_all`. Give many small ones in one call."""
    whole = [segment for segment in segments if segment.first and segment.last]
    plain, streams = [segment.plain for segment in whole], [segment.stream for segment in whole]
    found = iter(find_recipes(*joined(plain), *joined(streams), raw=True))
    recipes = []
    for segment in segments:
        packed = next(found) if segment.first and segment.last else _find_recipe(segment)
        if packed and (segment.before or segment.after):
            packed = (
                Recipe.unpack(packed)._replace(before=segment.before, after=segment.after).pack()
            )
        recipes.append(packed)
    return recipes


def joined(pieces: Sequence[Bytes]) -> tuple[bytes, np.ndarray, np.ndarray]:
    """Pieces as the functions for many streams take them: all bytes, their starts, their ends."""
    cuts = np.cumsum([0, *map(len, pieces)])
    return b"".join(pieces), cuts[:-1], cuts[1:]


def _find_recipe(segment: Segment) -> bytes:
    plain, job = padded(segment.window, segment.plain), corrected.new_jobs(1)
    job["start"], job["end"] = len(segment.window), len(segment.window) + len(segment.plain)
    job["offset"], job["first_bit"] = segment.offset, segment.first_bit
    job["stop_bit"] = segment.stop_bit
    finder = corrected.Finder(plain, as_array(segment.stream), segment.opening)
    preset, seems_right = finder.closest_preset(job, thorough=False)
    (code,) = finder.corrections(job, preset)
    if seems_right and corrected.are_poor(job)[0]:
        other, _ = finder.closest_preset(job, thorough=True)
        if other != preset and (again := finder.corrections(job, other)[0]):
            preset, code = (other, again) if len(again) < len(code or b"") else (preset, code)
    return b"" if code is None else Recipe(preset, True, code, window=len(segment.window)).pack()
