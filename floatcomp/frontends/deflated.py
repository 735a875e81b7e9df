"""The deflate streams of a gzip or zip file: inflates the file, and finds their recipes."""

import bisect
import functools
import math
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import xxhash

from floatcomp._errors import FloatcompError
from floatcomp.codecs import deflate
from floatcomp.io.inputs import Input

Item = TypeVar("Item")

ReadAt = Callable[[int, int], bytes]

_BLOCK, _FIRST_READ, _NEARBY = 1 << 20, 1 << 12, 1 << 18
_CHANGED = "the file changed while it was read"


class Extent(NamedTuple):
    """Where a valid raw stream ends in the file, and the size and CRC-32 of its content."""

    end: int
    size: int
    crc: int


class Part(NamedTuple):
    """A segment of a stream, or none, and the bytes of the file that follow it."""

    segment: deflate.Segment | None
    gap: bytes


def buffered(source: Input) -> ReadAt:
    """Spares a file of many short streams several system calls for each."""
    block = functools.lru_cache(2)(lambda number: source.read_at(number * _NEARBY, 2 * _NEARBY))

    def read_at(offset: int, count: int) -> bytes:
        number, at = divmod(offset, _NEARBY)
        return block(number)[at : at + count] if count < _NEARBY else source.read_at(offset, count)

    return read_at


def _inflate(read_at: ReadAt, position: int) -> Iterator[tuple[bytes, int]]:
    """The content of the raw stream at `position`, in blocks, each with the position after it."""
    inflater, step = zlib.decompressobj(-15), _FIRST_READ
    while not inflater.eof:
        stream, step = read_at(position, step), min(4 * step, _BLOCK // 4)
        try:
            data = inflater.decompress(stream, _BLOCK)
        except zlib.error as error:
            raise deflate.InvalidStreamError(str(error)) from None
        if not (stream or data):
            raise deflate.InvalidStreamError("it is cut short")
        position += len(stream) - len(inflater.unused_data or inflater.unconsumed_tail)
        yield data, position


def measure(read_at: ReadAt, start: int, stop: float = math.inf) -> Extent | None:
    """None if the stream is invalid or cut, or goes past `stop`."""
    extent = Extent(start, 0, 0)
    try:
        for data, end in _inflate(read_at, start):
            if end > stop:
                return None
            extent = Extent(end, extent.size + len(data), zlib.crc32(data, extent.crc))
    except deflate.InvalidStreamError:
        return None
    return extent


class Streams:
    """A file whose streams were all measured, and which has `size` bytes once they are inflated.

    `next_start(position)` is where the next stream starts, given 0 or the end of the last one;
    after them all, the file's size. The gaps between them are framing in a gzip file, and so no
    part of its contents. In any other file they are.
    """

    def __init__(
        self, source: Input, size: int, next_start: Callable[[int], int], is_gzip: bool
    ) -> None:
        self.source, self.size, self.is_gzip = source, size, is_gzip
        self._next_start = next_start
        self._digests = xxhash.xxh3_64(), xxhash.xxh3_64()

    @classmethod
    def at(cls, source: Input, starts: list[int], growth: int) -> "Streams":
        """Those at `starts` in a file that is not gzip, and grows by so many bytes."""
        size = source.size or 0
        stops = [*starts, size]
        return cls(source, size + growth, lambda at: stops[bisect.bisect_left(stops, at)], False)

    def contents(self) -> Iterator[bytes]:
        """The inflated file."""
        self._digests[0].reset()
        for data in self._walk(_inflate, lambda gap: b"" if self.is_gzip else gap):
            self._digests[0].update(data)
            yield data

    def parts(self) -> Iterator[Part]:
        """The file itself. It is read apart from `contents`, which a front end may read ahead."""

        def segments(read_at: ReadAt, position: int) -> Iterator[tuple[Part, int]]:
            for segment in deflate.split(read_at, position):
                position += len(segment.original)
                yield Part(segment, b""), position

        last = Part(None, b"")
        for part in self._walk(segments, lambda gap: Part(None, gap)):
            if part.segment or not self.is_gzip:
                self._digests[1].update(part.segment.plain if part.segment else part.gap)
            if part.segment or last.gap:
                yield last
            last = part if part.segment or last.gap else last._replace(gap=part.gap)
        yield last

    def require_unchanged(self) -> None:
        """Once both were read, `contents` and `parts` must have seen the same."""
        if self._digests[0].digest() != self._digests[1].digest():
            raise FloatcompError(_CHANGED)

    def _walk(
        self,
        read_stream: Callable[[ReadAt, int], Iterator[tuple[Item, int]]],
        from_gap: Callable[[bytes], Item],
    ) -> Iterator[Item]:
        position, read_at = 0, buffered(self.source)
        try:
            while True:
                start = self._next_start(position)
                for offset in range(position, start, _BLOCK):
                    yield from_gap(read_at(offset, min(_BLOCK, start - offset)))
                if start == self.source.size:
                    return
                for item, position in read_stream(read_at, start):  # noqa: B007
                    yield item
        except deflate.InvalidStreamError:
            raise FloatcompError(_CHANGED) from None
