"""Sorts the frames of a damaged archive into sound and lost, and works out the original's size."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from floatcomp import _budget
from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_CHUNK_BYTES
from floatcomp.container import Archive, Frame, check_limit
from floatcomp.container.frames import MARGINS, PIECE, RECIPES, TILE, ZEROS
from floatcomp.container.layout import Layout, extents
from floatcomp.container.slabs import locate
from floatcomp.container.tail import last_tile
from floatcomp.engine import tiles
from floatcomp.engine.losses import Missing
from floatcomp.engine.pieces import PieceReader
from floatcomp.engine.threads import run_ordered

ZEROS_BYTES = 8 << 20  # of one stand-in for lost bytes
# What may be filled in for chunks of which there is no trace: this much, or so much for each byte.
_FILLER_BYTES, _FILLER_PER_BYTE, _FILLER_CHUNKS = 1 << 30, 1000, 1 << 16

Place = tuple[int, ...]


class Salvage:
    """Decodes every frame that can be found. `header` has the row counts that will be saved."""

    def __init__(self, archive: Archive, max_bytes: int | None) -> None:
        self._archive = archive
        self._reader = PieceReader(archive.header, archive)
        self.tiles, self.margins = dict[Place, int](), dict[Place, int]()
        self.pieces = list[tuple[int, int]]()  # offset in the file, and frame number
        self.recipes = dict[Place, int]()
        self._covered, self._next_piece = list[tuple[int, int]](), 0
        check_limit(sum(entry.size for entry in archive.entries), max_bytes)
        jobs = (functools.partial(self._decode, number) for number in range(len(archive.entries)))
        for keep in run_ordered(jobs, None):
            with contextlib.suppress(CorruptDataError):
                keep()

        self.header = header = archive.header
        if archive.summary is None and header.arrays and header.arrays[0].shape:
            self.header = header.with_rows(max(header.arrays[0].rows, self._rows_written()))
        arrays = self.header.arrays
        check_limit(sum(layout.nbytes for layout in arrays), max_bytes)
        self._covered += [(layout.offset, layout.end) for layout in arrays if layout.nbytes]
        if self.header.kind == "array":
            self.size = sum(layout.nbytes for layout in arrays)
        elif archive.summary:
            self.size = archive.summary.original_bytes + self.header.growth
        else:
            self.size = max([self.header.file_bytes or 0, *(stop for _, stop in self._covered)])
        if self.header.kind != "array" and any(stop > self.size for _, stop in self._covered):
            raise CorruptDataError("the index is damaged: the file is shorter than its parts")
        self._require_plausible()
        self.slabs = [list(self._slabs(array, layout)) for array, layout in enumerate(arrays)]

    def _require_plausible(self) -> None:
        """Each lost chunk gets a filler, so the work must be in proportion to what is left."""
        chunks = sum(stop - start for start, stop in self.gaps()) // ZEROS_BYTES
        for layout in self.header.arrays:
            if layout.nbytes:
                chunks += -(-layout.rows // _thickness(layout)) * layout.slab_tiles
        lost, stored = chunks - len(self.tiles), self._archive.source.size
        untraced = self.size - sum(entry.size for entry in self._archive.entries)
        most_bytes = max(_FILLER_BYTES, _FILLER_PER_BYTE * stored)
        if lost > max(_FILLER_CHUNKS, stored) or untraced > most_bytes:
            raise CorruptDataError(
                f"the header is damaged, or too little is left: {untraced:,} bytes in {lost:,} "
                "chunks would be missing. `floatcomp decompress --partial` gives what comes before"
            )
        _budget.keep(max(lost, 0) * _budget.OBJECT_BYTES)

    def _decode(self, number: int) -> Callable[[], None]:
        """Runs on the pool, and returns the step that runs in order."""
        _budget.spend(self._archive.entries[number].length)  # found frames may overlap
        try:
            frame = self._archive.read(number)
            if frame.type in (PIECE, ZEROS):
                unpacked = self._reader.unpack(frame, number)
                return functools.partial(self._keep_piece, number, frame, unpacked)
            if frame.type == RECIPES:
                return functools.partial(self.recipes.__setitem__, frame.place, number)
            if frame.type in (TILE, MARGINS):
                layout, box = locate(self._archive.header.arrays, frame)
                if frame.type == TILE:
                    out = tiles.allocate(extents(box), layout.dtype)
                    tiles.decode_tile(layout, frame, out, number, self._archive.base)
                else:
                    margins = np.empty((frame.place[2], layout.margin), np.uint8)
                    tiles.decode_values(frame, margins, number)
                found = self.tiles if frame.type == TILE else self.margins
                return functools.partial(found.__setitem__, frame.place, number)
        except CorruptDataError:
            pass
        return lambda: None

    def _keep_piece(self, number: int, frame: Frame, unpacked: object) -> None:
        if frame.size and frame.place[0] < self._next_piece:
            return  # a repeated frame
        if runs := self._reader.runs(frame, number, unpacked):
            self.pieces.append((frame.place[0], number))
            self._covered += [(offset, offset + len(data)) for offset, data in runs]
            # The blocks of a mapped file's frames may take turns.
            self._next_piece = frame.place[0] + 1 if self._reader.parts else self._covered[-1][1]

    def _rows_written(self) -> int:
        """Rows that a writer was cut off in are not rows of the array."""
        last = last_tile(self._archive.header)
        places = [entry.place for entry in self._archive.entries if entry.type == TILE]
        ends = (p[1] + p[2] * (p[::3] == last) for p in places if len(p) == 4 and p[0] <= last[0])
        return max(ends, default=0)

    def _slabs(self, array: int, layout: Layout) -> Iterator[tuple[int, int]]:
        """The slabs that have a sound tile, and others to fill the gaps between them."""
        if not layout.nbytes:
            return
        known = sorted({place[1:3] for place in self.tiles if place[0] == array})
        position, step = 0, _thickness(layout)
        for row, rows in [*known, (layout.rows, 0)]:
            if position <= row and row + rows <= layout.rows:
                yield from ((start, min(step, row - start)) for start in range(position, row, step))
                yield from [(row, rows)] if rows else []
                position = row + rows

    def gaps(self) -> Iterator[tuple[int, int]]:
        """The stretches of the file that neither a sound piece nor an array covers."""
        position = 0
        for start, stop in [*sorted(self._covered), (self.size, self.size)]:
            if start > position:
                yield position, start
            position = max(position, stop)

    def open_end(self) -> list[Missing]:
        """What may have followed, if nothing says where the data ended."""
        archive, header = self._archive, self.header
        if archive.summary or archive.index_seen or header.file_bytes is not None or header.mask:
            return []
        if header.kind != "array":
            description = f"whatever followed byte {self.size:,} of the file"
            return [Missing(description, span=slice(self.size, None))]
        layout = header.arrays[0]
        if layout.rows == archive.header.arrays[0].rows > 0 or not layout.shape:
            return []  # the header's own count
        description = f"whatever followed the first {layout.rows:,} rows"
        return [Missing(description, 0, (slice(layout.rows, None),))]


def _thickness(layout: Layout) -> int:
    """Of a slab that stands in for lost rows."""
    tile_row_bytes = math.prod(extents(layout.box(0, 1, 0))) * layout.dtype.itemsize
    return max(min(layout.tile[0] if layout.tile else 1, MAX_CHUNK_BYTES // tile_row_bytes), 1)
