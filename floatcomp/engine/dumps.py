"""Reads a raw dump as the array that the user stated. What was guessed only chose the model."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from floatcomp._errors import RefusedError
from floatcomp.container import Header
from floatcomp.container.header import Stated
from floatcomp.container.layout import Layout, fit_shape
from floatcomp.container.tiling import choose_tile
from floatcomp.engine.selection import Picks, copy_picked, shifted
from floatcomp.engine.view import View

# Of a header's note. They are part of the format: release 1.0 recorded its guesses nowhere else,
# and its `recover` replaced the note of a gzip file.
_GUESSED, _REPLACED = "guessed", "restores the inflated contents"
_RECORDS = "in Fortran records"

_GATHER_BYTES = 1 << 20  # rows that lie this close together are read in one go


def recorded(header: Header) -> Stated:
    """What was stated when the file was compressed."""
    if header.stated:
        return header.stated
    if header.kind != "raw" or _GUESSED in header.note or _REPLACED in header.note:
        return Stated()
    return Stated(header.arrays[0].dtype, header.arrays[0].shape, header.arrays[0].offset)


def unclaimed_bytes(header: Header, size: int) -> int:
    """Those outside an array that nothing but a guess placed, if a value would fit in them."""
    stated = recorded(header)
    if header.kind != "raw" or _RECORDS in header.note or stated.describes_values:
        return 0
    spare = size - (stated.offset or 0) - header.arrays[0].nbytes
    return spare if spare >= header.arrays[0].dtype.itemsize else 0


def statement(header: Header, given: Stated) -> Stated:
    """The reader's keywords, and for the rest what was recorded. Raises if there is no dtype."""
    dtype, shape, offset = recorded(header)
    if given.offset not in (None, offset or 0) or (
        dtype is not None and given.dtype is not None and dtype.itemsize != given.dtype.itemsize
    ):
        shape = None  # it counted other items
    stated = Stated(
        dtype if given.dtype is None else given.dtype,
        shape if given.shape is None else given.shape,
        offset if given.offset is None else given.offset,
    )
    if stated.dtype is None:
        raise RefusedError(f"nobody stated the dtype of this file's values. {_advice(header)}")
    return stated


def _advice(header: Header) -> str:
    if not header.arrays:
        return "Pass dtype if it is a raw dump, or restore it with floatcomp.decompress_file"
    model = max(header.arrays, key=lambda layout: layout.nbytes)
    place = "" if model.margin else f", offset={model.offset}"
    shape = model.shape if model.rows else (-1, *model.shape[1:])
    dtype = model.dtype if model.dtype.names else repr(model.dtype.str)
    what = "its largest array" if len(header.arrays) > 1 else "a layout"
    return (
        f"Compression only guessed {what}; if that guess is right, read it with "
        f"floatcomp.open(..., dtype={dtype}, shape={shape}{place})"
    )


def stated_layout(header: Header, stated: Stated, size: int, whole: bool) -> Layout:
    """Where the stated array lies in the `size` bytes that there are. Unstated is as in fromfile.

    If they are not the `whole` file, it ends after the last row that they hold.
    """
    assert stated.dtype is not None
    layout = _in_records(header, stated)
    if layout is None:
        shape = (-1,) if stated.shape is None else stated.shape
        file_bytes = size if whole else header.file_bytes
        try:
            shape = fit_shape(stated.dtype, shape, stated.offset, file_bytes, any_trailer=True)
        except ValueError as error:
            raise RefusedError(f"{error}. {_advice(header)}" if header.arrays else error) from None
        layout = Layout(stated.dtype, shape, (), offset=stated.offset or 0)
    if not whole and layout.shape and layout.row_bytes:
        rows = max(size - layout.offset, 0) // (layout.row_bytes + layout.margin)
        layout = layout.with_rows(min(rows, layout.rows) if layout.rows > 0 else rows)
    tile = choose_tile(layout.shape, layout.dtype.itemsize, 5, in_order=True)
    return replace(layout, tile=tile)


def _in_records(header: Header, stated: Stated) -> Layout | None:
    """A stated shape that exactly fills a file's Fortran records leaves their markers out."""
    dtype, shape, offset = stated
    if header.kind != "raw" or _RECORDS not in header.note or offset is not None:
        return None
    if dtype is None or not shape or shape == (-1,):
        return None
    model = header.arrays[0]
    try:
        shape = fit_shape(dtype, shape, None, model.nbytes)
    except ValueError:
        return None
    fits = not model.margin or shape[0] == model.rows
    return replace(model, dtype=dtype, shape=shape) if fits else None


class DumpArray:
    """An array that lies in a file otherwise than its tiles do, read like a `TiledArray`."""

    def __init__(self, view: View, layout: Layout) -> None:
        self._view, self.layout = view, layout

    def touched_bytes(self, picks: Sequence[Picks]) -> int:
        return 0  # not known, so nothing is read ahead

    def read(self, picks: Sequence[Picks], out: np.ndarray) -> None:
        layout = self.layout
        self._gather(layout.offset + layout.lead, layout.shape or (1,), layout.margin, picks, out)

    def _gather(
        self,
        offset: int,
        shape: Sequence[int],
        margin: int,
        picks: Sequence[Picks],
        out: np.ndarray,
    ) -> None:
        """`picks` from an array at `offset`, whose rows have `margin` bytes between them."""
        row_bytes = math.prod(shape[1:]) * out.itemsize
        rows, stride, first = picks[0], row_bytes + margin, 0
        span = int(rows[-1] - rows[0]) + 1
        if out.flags.c_contiguous and out.nbytes == span * stride:
            self._view.fill(offset + int(rows[0]) * stride, out.reshape(-1).view(np.uint8).data)
            return
        while first < len(rows):
            row = int(rows[first])
            last = bisect.bisect_left(rows, row + max(_GATHER_BYTES // stride, 1), first)
            if stride > _GATHER_BYTES and len(shape) > 1:
                self._gather(offset + row * stride, shape[1:], 0, picks[1:], out[first])
            else:
                block = np.empty((int(rows[last - 1]) - row + 1, stride), np.uint8)
                self._view.fill(
                    offset + row * stride, block.reshape(-1).data[: block.size - margin]
                )
                values = block[:, :row_bytes].view(out.dtype).reshape(-1, *shape[1:])
                copy_picked(out[first:last], values, [shifted(rows[first:last], row), *picks[1:]])
            first = last
