"""How one array is cut into tiles, and where it lies in a file.

A slab is a run of rows (indices of the first axis), cut into a regular grid of tiles along the
other axes. Slabs may differ in thickness. A band is the smallest group of tiles that is
contiguous in the array's memory, and so the unit of streaming.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from floatcomp._binary import Reader, blob, varints
from floatcomp._errors import needs_upgrade
from floatcomp._limits import MAX_ARRAY_BYTES, MAX_AXES
from floatcomp.container import dtypes

_FORTRAN, _TRANSPOSED, _TILED, _PLACED = 1, 2, 4, 8

Shape = tuple[int, ...]
Box = tuple[slice, ...]


@dataclass(frozen=True)
class Layout:
    """`shape` and `tile` are those of the array as stored: reversed if it is `transposed`."""

    dtype: np.dtype
    shape: Shape
    tile: Shape
    fortran: bool = False
    transposed: bool = False
    offset: int = 0
    lead: int = 0  # bytes of the file before each row, such as a record marker
    trail: int = 0

    @cached_property
    def user_shape(self) -> Shape:
        return self.shape[::-1] if self.transposed else self.shape

    @cached_property
    def rows(self) -> int:
        return self.shape[0] if self.shape else 1

    @cached_property
    def row_bytes(self) -> int:
        return math.prod(self.shape[1:]) * self.dtype.itemsize

    @cached_property
    def nbytes(self) -> int:
        return self.rows * self.row_bytes

    @property
    def placing(self) -> tuple[object, ...]:
        """All that decides which bytes of a file are which values."""
        return self.dtype, self.shape, self.transposed, self.offset, self.lead, self.trail

    @property
    def margin(self) -> int:
        return self.lead + self.trail

    @property
    def end(self) -> int:
        """The offset of the first byte of the file after the array."""
        return self.offset + self.rows * (self.row_bytes + self.margin)

    @cached_property
    def grid(self) -> Shape:
        """The number of tiles along each axis but the first."""
        return tuple(-(-n // t) for n, t in zip(self.shape[1:], self.tile[1:], strict=True))

    @cached_property
    def slab_tiles(self) -> int:
        return math.prod(self.grid)

    @property
    def margin_columns(self) -> np.ndarray:
        """The positions, within the bytes of a row, of those around its values."""
        return np.r_[: self.lead, self.lead + self.row_bytes : self.row_bytes + self.margin]

    def values_in(self, rows: np.ndarray, row_shape: Shape) -> np.ndarray:
        """A view of the values in bytes of the file, which are given row by row with margins."""
        values = rows[:, self.lead : rows.shape[1] - self.trail]
        return values.view(self.dtype).reshape(len(rows), *row_shape)

    def with_rows(self, rows: int) -> "Layout":
        return replace(self, shape=(rows, *self.shape[1:]))

    def slabs(self) -> Iterator[tuple[int, int]]:
        """First row and thickness of slabs of the usual thickness."""
        step = self.tile[0] if self.tile else 1
        for row in range(0, self.rows if self.row_bytes else 0, step):
            yield row, min(step, self.rows - row)

    def box(self, row: int, rows: int, number: int) -> Box:
        """The part of the array in a slab's tile. A 0-d array counts as one of shape (1,)."""
        box = []
        for axis in range(len(self.shape) - 1, 0, -1):
            number, position = divmod(number, self.grid[axis - 1])
            start = position * self.tile[axis]
            box.append(slice(start, min(start + self.tile[axis], self.shape[axis])))
        return (slice(row, row + rows), *reversed(box))

    def band(self, row: int, rows: int, number: int) -> tuple[Box, int]:
        """The box of the band that holds a tile, and the number of tiles in that band."""
        box, axis = self.box(row, rows, number), 0
        if rows == 1 and not self.margin:
            thick = (k for k in range(1, len(box)) if self.tile[k] > 1)
            axis = next(thick, len(box) - 1)
        whole = tuple(slice(0, length) for length in self.shape[axis + 1 :])
        return box[: axis + 1] + whole, math.prod(self.grid[axis:])

    def file_offset(self, box: Box) -> int:
        """Where the first value of a box lies in the file."""
        inner = 0
        for part, length in zip(box[1:], self.shape[1:], strict=True):
            inner = inner * length + part.start
        row_start = self.offset + box[0].start * (self.row_bytes + self.margin)
        return row_start + self.lead + inner * self.dtype.itemsize

    def to_bytes(self) -> bytes:
        tiled, placed = self.tile != one_tile(self.shape), bool(self.offset or self.margin)
        flags = _FORTRAN * self.fortran | _TRANSPOSED * self.transposed
        return blob(dtypes.to_text(self.dtype).encode()) + varints(
            flags | _TILED * tiled | _PLACED * placed,
            len(self.shape),
            *self.shape,
            *(self.tile if tiled else ()),
            *((self.offset, self.lead, self.trail) if placed else ()),
        )

    @classmethod
    def read(cls, reader: Reader) -> "Layout":
        dtype, flags = dtypes.from_text(reader.text()), reader.varint()
        if flags >= 2 * _PLACED:
            raise needs_upgrade(f"the array flags {flags}")
        shape = tuple(reader.varint() for _ in range(reader.varint(MAX_AXES)))
        check_size(reader, dtype, shape)
        tile = one_tile(shape)
        if flags & _TILED:
            tile = tuple(reader.varint(MAX_ARRAY_BYTES, 1) for _ in shape)
        place = [reader.varint(MAX_ARRAY_BYTES) for _ in range(3 if flags & _PLACED else 0)]
        return cls(dtype, shape, tile, bool(flags & _FORTRAN), bool(flags & _TRANSPOSED), *place)


def is_possible(dtype: np.dtype, shape: Shape) -> bool:
    size = math.prod(one_tile(shape)) * max(dtype.itemsize, 1)
    return len(shape) <= MAX_AXES and size <= MAX_ARRAY_BYTES


def check_size(reader: Reader, dtype: np.dtype, shape: Shape) -> None:
    if not is_possible(dtype, shape):
        raise reader.error(f"no array can have the shape {shape}")


def fit_shape(
    dtype: np.dtype, shape: Shape, offset: int | None, size: int | None, any_trailer: bool = False
) -> Shape:
    """The shape with its length of -1 worked out, if the file's `size` is known.

    Raises ValueError unless the array fills the file. After an `offset` that the user gave, a
    trailer no longer than that may follow; with `any_trailer`, any may follow a whole shape.
    """
    if size is None:
        if -1 in shape[1:]:
            raise ValueError("the input's size is not known, so only the first length can be -1")
        return shape
    if (available := size - (offset or 0)) < 0:
        raise ValueError(f"the offset is {offset:,} bytes, but the file has {size:,}")
    unit = math.prod(length for length in shape if length != -1) * dtype.itemsize
    allowed = 0 if offset is None else max(offset, dtype.itemsize - 1)
    if -1 in shape:
        spare, wanted = available % unit if unit else available, f"a multiple of {unit:,} bytes"
    else:
        spare, wanted = available - unit, f"{unit:,} bytes"
        allowed = size if any_trailer and offset is not None else allowed
    if not 0 <= spare <= allowed:
        what = f"{dtype} values take" if shape == (-1,) else f"{dtype} of shape {shape} takes"
        after = f" after its first {offset:,}, of {size:,} in all" if offset else ""
        way_out = ". If it has a header or trailer, give the offset" if offset is None else ""
        raise ValueError(f"{what} {wanted}, but the file has {available:,} bytes{after}{way_out}")
    if not is_possible(dtype, tuple(map(abs, shape))):
        raise ValueError(f"no array can have the shape {shape}")
    return tuple(available // max(unit, 1) if length == -1 else length for length in shape)


def one_tile(shape: Shape) -> Shape:
    return tuple(length or 1 for length in shape)


def extents(box: Box) -> Shape:
    return tuple(part.stop - part.start for part in box)


def relative(box: Box, outer: Box) -> Box:
    """A box in the coordinates of one that contains it."""
    return tuple(
        slice(part.start - base.start, part.stop - base.start)
        for part, base in zip(box, outer, strict=True)
    )
