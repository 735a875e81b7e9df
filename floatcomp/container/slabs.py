"""Checks that the tile frames of an archive cover its arrays, each value once and in order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from floatcomp._errors import CorruptDataError
from floatcomp.container.frames import MARGINS, TILE, Entry, Frame
from floatcomp.container.layout import Box, Layout, extents, is_possible
from floatcomp.container.reader import Archive


@dataclass
class Slab:
    row: int
    rows: int
    frames: list[int] = field(default_factory=list)  # the number of each tile's frame

    @property
    def end(self) -> int:
        return self.row + self.rows


def locate(arrays: Sequence[Layout], frame: Entry | Frame) -> tuple[Layout, Box]:
    """The array and box of a TILE or MARGINS frame, checked against the frame's size."""
    if len(frame.place) == 4 and frame.place[0] < len(arrays):
        array, row, rows, number = frame.place
        layout = arrays[array]
        if number < layout.slab_tiles and (layout.shape or (row, rows) == (0, 1)):
            box = layout.box(row, rows, number)
            size = math.prod(extents(box)) * layout.dtype.itemsize
            if 0 < frame.size == (rows * layout.margin if frame.type == MARGINS else size):
                return layout, box
    raise CorruptDataError(f"a chunk claims the place {frame.place}, which is in no array")


class Coverage:
    """Takes frames in archive order, and keeps each array's slabs."""

    def __init__(self, arrays: Sequence[Layout]) -> None:
        self.arrays = arrays
        self.slabs: list[list[Slab]] = [[] for _ in arrays]

    @classmethod
    def of(cls, arrays: Sequence[Layout], entries: Sequence[Entry]) -> "Coverage":
        """The slabs of a finished archive."""
        coverage = cls(arrays)
        for number, entry in enumerate(entries):
            if entry.type == TILE:
                coverage.add(number, entry)
        coverage.require_whole(arrays)
        return coverage

    def add(self, number: int, frame: Entry | Frame) -> tuple[Layout, Box]:
        layout, box = locate(self.arrays, frame)
        array, row, rows, tile = frame.place
        slabs = self.slabs[array]
        last = slabs[-1] if slabs else None
        if last and len(last.frames) < layout.slab_tiles:
            expected = (last.row, last.rows, len(last.frames))
        else:
            expected = (last.end if last else 0, rows, 0)
        if (row, rows, tile) != expected:
            raise CorruptDataError(f"chunk {number} is out of order, or one before it is missing")
        if tile == 0:
            slabs.append(Slab(row, rows))
        slabs[-1].frames.append(number)
        return layout, box

    def whole_slabs(self, array: int) -> list[Slab]:
        slabs = self.slabs[array]
        partial = slabs and len(slabs[-1].frames) < self.arrays[array].slab_tiles
        return slabs[:-1] if partial else slabs

    def require_whole(self, arrays: Sequence[Layout]) -> None:
        """`arrays` have their final row counts."""
        for array, layout in enumerate(arrays):
            slabs = self.whole_slabs(array)
            rows = slabs[-1].end if slabs else 0
            if len(slabs) < len(self.slabs[array]) or (layout.row_bytes and rows != layout.rows):
                raise CorruptDataError(
                    f"the index is damaged: its chunks hold {rows:,} rows, not {layout.rows:,}"
                )


def found_slabs(archive: Archive) -> list[list[Slab]]:
    """The slabs of each array. Without an index, they end after the last one that is whole."""
    arrays = archive.header.arrays
    if archive.summary:
        return Coverage.of(arrays, archive.entries).slabs
    coverage = Coverage(arrays)
    try:
        for number, entry in enumerate(archive.entries):
            if entry.type == TILE:
                coverage.add(number, entry)
    except CorruptDataError as error:
        raise CorruptDataError(f"{error}. `floatcomp recover` saves what is there") from None
    found = [coverage.whole_slabs(array) for array in range(len(arrays))]
    for slabs in found:
        # After a crash, a file can be longer than what reached the disk.
        while slabs and not archive.index_seen and not _is_sound(archive, slabs[-1]):
            slabs.pop()
    return found


def finished_arrays(archive: Archive) -> list[tuple[Layout, list[Slab]]]:
    """An array and its mask, or appended fields, with their slabs as far as all have the rows."""
    found = list(zip(archive.header.arrays, found_slabs(archive), strict=True))
    ends = [slabs[-1].end if slabs else 0 for layout, slabs in found if layout.row_bytes]
    if archive.summary or not ends or (not found[0][0].shape and min(ends)):
        return found
    rows = min(ends)
    if not all(a.shape and is_possible(a.dtype, (rows, *a.shape[1:])) for a, _ in found):
        raise CorruptDataError("the data is cut short or damaged, and holds no whole array")
    return [(a.with_rows(rows), [slab for slab in slabs if slab.row < rows]) for a, slabs in found]


def _is_sound(archive: Archive, slab: Slab) -> bool:
    try:
        for number in slab.frames:
            archive.read(number)
    except CorruptDataError:
        return False
    return True
