"""What the encoder tells the decoder about an array, and the geometry that follows from it."""

from dataclasses import dataclass

import numpy as np

from floatcomp._binary import Reader, signed_varints, varints

MAX_LAGS = 63
MAX_CONTEXTS = 10
CONTEXT_ORDER = 3
MAX_COLUMNS = 128

_FLOATS, _TABLE, _SPIKE, _HOLES = (1 << bit for bit in range(4))
_EDGE_CLASSES = 21


@dataclass
class ModelSettings:
    """Keys are the values as int64, floats in numerical order. A lag is a distance in C order."""

    floats: bool
    origin: int
    limits: tuple[int, int]
    row: int  # 1 if there are no rows
    rows: int  # in a plane; 1 if there are no planes
    table: bool  # whether each column gets a model of its own
    lags: list[int]
    contexts: list[tuple[int, ...]]
    spike: int | None = None
    holes: bool = False

    def pack(self) -> bytes:
        present = self.floats, self.table, self.spike is not None, self.holes
        least, most = self.limits
        parts = [
            varints(sum(flag << bit for bit, flag in enumerate(present))),
            signed_varints(self.origin, least),
            varints(most - least, self.row, self.rows, len(self.lags), *self.lags),
            varints(len(self.contexts)),
            *(varints(len(lags), *lags) for lags in self.contexts),
            b"" if self.spike is None else varints(self.spike - least),
        ]
        return b"".join(parts)

    @classmethod
    def unpack(cls, fields: Reader, size: int, itemsize: int) -> "ModelSettings":
        flags = fields.varint(2 * _HOLES - 1)
        origin, least = fields.signed_varint(), fields.signed_varint()
        most = least + fields.varint(2**63 - 1 - least)
        floats, table = bool(flags & _FLOATS), bool(flags & _TABLE)
        bound = 1 << 8 * itemsize - 1
        if floats and not (itemsize > 1 and 0 <= origin < 2048 and -bound <= least <= most < bound):
            raise fields.error(f"its range does not suit floats of {itemsize} bytes")
        row = fields.varint(min(MAX_COLUMNS, size) if table else size, 1)
        rows = fields.varint(size // row, 1)
        lags = [fields.varint(size, 1) for _ in range(fields.varint(MAX_LAGS, 1))]
        contexts = [
            tuple(fields.varint(size, 1) for _ in range(fields.varint(CONTEXT_ORDER)))
            for _ in range(fields.varint(MAX_CONTEXTS))
        ]
        spike = least + fields.varint(most - least) if flags & _SPIKE else None
        limits, holes = (least, most), bool(flags & _HOLES)
        return cls(floats, origin, limits, row, rows, table, lags, contexts, spike, holes)

    @property
    def classes(self) -> int:
        return self.row if self.table else _EDGE_CLASSES

    def error_lags(self) -> list[int]:
        """Where to look for errors like the next one: groups of 2, 4, 5 and 5 lags."""
        row, plane = self.row, self.row * self.rows
        if row == 1:
            return list(range(1, 17))
        if self.table:
            own = [row, 2 * row, *range(3 * row, 7 * row, row)]
            far = [plane, plane, plane + row, plane - row, 2 * plane]
            far = far if self.rows > 1 else list(range(7 * row, 12 * row, row))
            return [*own, *far, 1, 1, 2, 3, row + 1]
        lags = [1, row, row - 1, row + 1, 2, 2 * row]
        if self.rows > 1:
            lags += [plane, plane - 1, plane + 1, plane - row, plane + row]
        else:
            lags += [2 * row - 1, 2 * row + 1, 3 * row, row - 3, 2 * row - 2]
        return [max(lag, 1) for lag in (*lags, row - 2, row + 2, 3, 4, 2 * row + 2)]

    def edge_classes(self, size: int) -> np.ndarray:
        """For each position, which of its neighbours are missing; 0 in the interior."""
        if self.table or self.row == 1:
            return np.zeros(size, np.uint8)
        rows = min(self.rows if self.rows > 1 else size, -(-size // self.row))
        shape = -(-size // (rows * self.row)), rows, self.row
        classes = np.zeros(shape, np.uint8)
        axes = (1, 2) if self.rows == 1 else (0, 1, 2)
        classes[:, :, -2:], classes[:, :, -1] = 18, 19
        if self.rows > 1:
            classes[:, -1] = 20
        for axis in axes:
            np.moveaxis(classes, axis, 0)[2:3] = 15 + axis
        for distance, first in ((1, 7), (0, 0)):
            mask = np.zeros(shape, np.uint8)
            for axis in axes:
                np.moveaxis(mask, axis, 0)[distance : distance + 1] |= 1 << axis
            np.copyto(classes, mask + np.uint8(first), where=mask > 0)
        return classes.reshape(-1)[:size]
