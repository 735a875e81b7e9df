"""A stretch of a file, and samples of it to guess from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from floatcomp._binary import Bytes
from floatcomp.io.inputs import Input

SAMPLE_BYTES = 16 << 20  # enough for a few planes of a large cube
BLOCK_BYTES = 128  # the unit of sampling
_AT_ONCE_BYTES = 2 << 20  # are read sooner than a hundred blocks from among them


class Span(NamedTuple):
    """The `reach` bytes from `start`. A pipe goes on after them, to its `size` if that is known."""

    read_at: Callable[[int, int], Bytes]
    start: int
    reach: int
    size: int | None

    @classmethod
    def of_bytes(cls, data: Bytes) -> "Span":
        view = memoryview(data)
        return cls(lambda at, count: view[at : at + count], 0, len(view), len(view))

    @classmethod
    def of_file(cls, source: Input) -> "Span":
        if source.origin is not None and (size := source.size or 0) > SAMPLE_BYTES:
            return cls(source.read_at, 0, size, size)
        head = source.read_at(0, SAMPLE_BYTES)  # which tells the size of a short pipe
        return cls.of_bytes(head)._replace(size=source.size)

    @property
    def end(self) -> int:
        return self.start + self.reach

    def part(self, start: int, stop: int | None = None) -> "Span":
        stop = self.size if stop is None else stop
        reach = max((self.reach if stop is None else min(stop, self.reach)) - start, 0)
        return Span(self.read_at, self.start + start, reach, None if stop is None else stop - start)

    def read(self, offset: int, count: int) -> np.ndarray:
        count = max(min(count, self.reach - offset), 0)
        return np.frombuffer(self.read_at(self.start + offset, count), np.uint8)

    def middle(self, count: int, unit: int) -> tuple[int, np.ndarray]:
        """An offset, which is a multiple of `unit`, and bytes from there. Ends are often blank."""
        offset = max(self.reach - count, 0) // 2 // unit * unit
        return offset, self.read(offset, count)

    def blocks(self, numbers: np.ndarray) -> np.ndarray:
        """The blocks of the given ascending numbers, end to end."""
        if numbers[-1] * BLOCK_BYTES < _AT_ONCE_BYTES:
            data = self.read(0, (int(numbers[-1]) + 1) * BLOCK_BYTES)
            last = data[numbers[-1] * BLOCK_BYTES :]  # which may be short
            whole = data[: data.size - last.size].reshape(-1, BLOCK_BYTES)
            return np.append(whole[numbers[:-1]], last)
        firsts = np.flatnonzero(np.diff(numbers, prepend=-2) > 1)
        sizes = np.diff(firsts, append=len(numbers)) * BLOCK_BYTES
        starts = numbers[firsts] * BLOCK_BYTES
        return np.concatenate(list(map(self.read, starts.tolist(), sizes.tolist())))
