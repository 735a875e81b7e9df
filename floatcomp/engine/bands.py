"""The buffers through which the arrays of a file stream, in both directions."""

import math
import weakref

import numpy as np

from floatcomp._errors import RefusedError
from floatcomp.container import Frame
from floatcomp.container.layout import Box, Layout, extents, relative
from floatcomp.engine import tiles

_LEAST_REUSED_BYTES = 16 << 20  # the allocator reuses smaller blocks by itself


class BandMemory:
    """Hands a large buffer out again once nothing refers to it, as fresh pages are slow."""

    def __init__(self) -> None:
        self._free = list[np.ndarray]()

    def take(self, size: int) -> np.ndarray:
        if size < _LEAST_REUSED_BYTES:
            return np.empty(size, np.uint8)
        if not self._free or (storage := self._free.pop()).size < size:
            storage = np.empty(size, np.uint8)
        # Behind a memoryview, so that every view keeps `lease` alive, and not just `storage`.
        lease = np.frombuffer(storage.data, np.uint8, size)
        weakref.finalize(lease, self._free.append, storage)
        return lease


class Band:
    """The bytes of the file that one band covers, with a view of them as values."""

    def __init__(self, layout: Layout, box: Box, memory: BandMemory) -> None:
        shape = extents(box)
        row_bytes = math.prod(shape[1:]) * layout.dtype.itemsize
        self.box, self.lead, self.row_end = box, layout.lead, layout.lead + row_bytes
        self.offset = layout.file_offset(box) - layout.lead
        try:
            self.rows = memory.take(shape[0] * (row_bytes + layout.margin)).reshape(shape[0], -1)
        except (MemoryError, ValueError):
            raise RefusedError(
                f"streaming chunks of the shape {layout.tile} takes {shape[0] * row_bytes:,} "
                "bytes at a time, which do not fit in memory"
            ) from None
        self.values = self.rows[:, self.lead : self.row_end].view(layout.dtype).reshape(shape)

    @property
    def data(self) -> memoryview:
        return self.rows.reshape(-1).data

    def shorten(self, rows: int) -> None:
        self.rows, self.values = self.rows[:rows], self.values[:rows]

    def tile(self, box: Box) -> np.ndarray:
        return self.values[relative(box, self.box)]

    def margins(self) -> np.ndarray:
        return np.hstack((self.rows[:, : self.lead], self.rows[:, self.row_end :]))

    def decode_margins(self, frame: Frame, number: int) -> None:
        margins = np.empty((len(self.rows), frame.size // len(self.rows)), np.uint8)
        tiles.decode_values(frame, margins, number)
        self.rows[:, : self.lead], self.rows[:, self.row_end :] = np.hsplit(margins, [self.lead])
