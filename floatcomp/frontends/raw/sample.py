"""The stretch of a file that may hold an array, and samples of it to guess from."""

import numpy as np

from floatcomp.io.inputs import Input

SAMPLE_BYTES = 16 << 20  # enough for a few planes of a large cube


class Region:
    """The bytes from `start` to `end`, or of every `stride` only `length` after the first `lead`.

    `end` and `size` are None for a pipe that is longer than the sample.
    """

    def __init__(
        self,
        source: Input,
        start: int,
        end: int | None,
        lead: int = 0,
        length: int = 1,
        stride: int = 1,
    ) -> None:
        self._source, self.start = source, start
        self._lead, self._length, self._stride = lead, length, stride
        self.size = None if end is None else (end - start) // stride * length
        self.reach = SAMPLE_BYTES // stride * length if self.size is None else self.size
        if source.origin is None:
            self.reach = min(self.reach, max(SAMPLE_BYTES - start, 0) // stride * length)

    def read(self, offset: int, count: int) -> np.ndarray:
        """Up to `count` bytes of those within `reach`."""
        count = max(min(count, self.reach - offset), 0)
        if self._length == self._stride:
            return np.frombuffer(self._source.read_at(self.start + offset, count), np.uint8)
        first, skip = divmod(offset, self._length)
        records = -(-(skip + count) // self._length)
        data = self._source.read_at(self.start + first * self._stride, records * self._stride)
        rows = np.frombuffer(data, np.uint8, len(data) // self._stride * self._stride)
        kept = rows.reshape(-1, self._stride)[:, self._lead : self._lead + self._length]
        return kept.reshape(-1)[skip : skip + count]

    def middle(self, count: int, unit: int) -> tuple[int, np.ndarray]:
        """An offset, which is a multiple of `unit`, and bytes from there. Ends are often blank."""
        offset = max(self.reach - count, 0) // 2 // unit * unit
        return offset, self.read(offset, count)
