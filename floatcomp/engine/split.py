"""Cuts a file into frames, given where its arrays lie."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from floatcomp._errors import FloatcompError
from floatcomp.container import Frame, piece
from floatcomp.container.frames import MARGINS
from floatcomp.container.layout import Layout
from floatcomp.container.tiling import single_chunk_bytes
from floatcomp.engine import recipes, tiles
from floatcomp.engine.bands import Band, BandMemory
from floatcomp.engine.mapped import writing
from floatcomp.engine.threads import Share
from floatcomp.frontends import fallback
from floatcomp.frontends.contract import Options, Piece, Plan
from floatcomp.io.inputs import Input

Coded = tuple[Frame, Counter[str]]
Job = Callable[[], Coded]


def _piece_jobs(pieces: Iterable[Piece], offset: int) -> Iterator[Job]:
    for part in pieces:
        size = memoryview(part.original).nbytes
        yield functools.partial(_code_piece, part, offset)
        offset += size


def _code_piece(part: Piece, offset: int) -> Coded:
    packed = part.pack()
    return piece(part.original, packed.payload, offset, label=packed.summary), packed.notices


def _plain(job: Callable[[], Frame]) -> Coded:
    return job(), Counter()


class Cutter:
    """Reads the input, and gives the work of coding each frame. `rows` counts an open end's."""

    def __init__(self, source: Input, plan: Plan, options: Options) -> None:
        self._source, self._plan, self._options = source, plan, options
        self._open_ended = plan.open_ended
        self.rows = 0 if plan.open_ended else None
        # The bytes between small arrays are coded together, and written ahead of those arrays.
        self._between, self._between_offset, self._held = bytearray(), 0, list[Job]()
        self._released = 0
        self._memory = BandMemory()

    def jobs(self) -> Iterator[Job]:
        """Recipes go ahead of their contents, so that restoring holds little of either."""
        streams, source = self._plan.streams, self._source
        pending = recipes.jobs(streams) if streams else iter(())
        following = next(pending, None)
        for job in itertools.chain(self._content_jobs(), [None]):
            while following and (job is None or following[0] < source.position):
                yield functools.partial(_plain, following[1])
                following = next(pending, None)
            if job:
                yield job
        if streams:
            streams.require_unchanged()

    def _content_jobs(self) -> Iterator[Job]:
        source, batch = self._source, single_chunk_bytes(self._options.level)
        if self._plan.array_map:
            yield from writing.jobs(source, self._plan, self._options)
            return
        if self._plan.pieces is not None:
            yield from _piece_jobs(self._plan.pieces, 0)
            return
        for number, layout in enumerate(self._plan.arrays):
            yield from self._gather(layout.offset, batch)
            if source.position != layout.offset:
                raise self._ended(layout)
            if self._open_ended or layout.end - self._released > batch:
                yield from self._release()
                yield from self._array_jobs(number, layout)
                self._released = source.position
            else:
                self._held += self._array_jobs(number, layout)
        yield from self._gather(math.inf, batch)
        yield from self._release()

    def _gather(self, stop: float, batch: int) -> Iterator[Job]:
        source = self._source
        while data := source.read(int(min(batch, stop - source.position))):
            if not self._between:
                self._between_offset = source.position - len(data)
            self._between += data
            if source.position - self._released >= batch:
                yield from self._release()

    def _release(self) -> Iterator[Job]:
        data, held = self._between, self._held
        self._between, self._held, self._released = bytearray(), [], self._source.position
        if data:
            pack = functools.partial(fallback.pack, data, self._options.level)
            yield from _piece_jobs([Piece(data, pack)], self._between_offset)
        yield from held

    def _array_jobs(self, number: int, layout: Layout) -> Iterator[Job]:
        slabs: Iterable[tuple[int, int]] = layout.slabs()
        if self._open_ended and not layout.rows:
            slabs = ((row, layout.tile[0]) for row in itertools.count(0, layout.tile[0]))
        for row, rows in slabs:
            first = 0
            while first < layout.slab_tiles:
                box, count = layout.band(row, rows, first)
                band = Band(layout, box, self._memory)
                size, goes_on = self._source.readinto(band.data), self._plan.goes_on
                if size and not first and goes_on and not goes_on(band.data[:size]):
                    self._source.unread(bytes(band.data[:size]))
                    return
                if size < band.rows.size:
                    if not self._open_ended or first:
                        raise self._ended(layout)
                    rows, spare = divmod(size, layout.row_bytes + layout.margin)
                    self._source.unread(bytes(band.data[size - spare : size]))
                    self.rows = row + rows
                    if rows:
                        band.shorten(rows)
                        yield from self._band_jobs(layout, band, (number, row, rows), 0, count)
                    return
                yield from self._band_jobs(layout, band, (number, row, rows), first, count)
                first += count
            self.rows = row + rows if self._open_ended else None

    def _band_jobs(
        self, layout: Layout, band: Band, slab: tuple[int, int, int], first: int, count: int
    ) -> Iterator[Job]:
        if layout.margin:
            yield functools.partial(self._code_margins, band.margins(), (*slab, 0))
        for tile in range(first, first + count):
            values = band.tile(layout.box(*slab[1:], tile))
            job = functools.partial(tiles.encode_tile, layout, (*slab, tile), values, self._options)
            yield Share(functools.partial(_plain, job), count)

    def _code_margins(self, margins: np.ndarray, place: tuple[int, ...]) -> Coded:
        coded = tiles.encode_values(margins, self._options.level)
        return Frame(MARGINS, place, margins.size, *coded), Counter()

    def _ended(self, layout: Layout) -> FloatcompError:
        if self._plan.check_size:
            self._plan.check_size(self._source.position)
        wanted = "a row" if self._open_ended else f"an array that runs to byte {layout.end:,}"
        return FloatcompError(f"the input ends after {self._source.position:,} bytes, in {wanted}")
