"""Cuts a file into frames, given where its arrays lie."""

import functools
import io
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from floatcomp._errors import FloatcompError
from floatcomp.container import Frame, Header, piece
from floatcomp.container.frames import MARGINS
from floatcomp.container.layout import Layout
from floatcomp.container.source import read_fully
from floatcomp.container.tiling import single_chunk_bytes
from floatcomp.frontends import fallback, tiles
from floatcomp.frontends.protocol import Options, Piece
from floatcomp.frontends.restore import Band

Coded = tuple[Frame, Counter[str]]
Job = Callable[[], Coded]


class Input(io.RawIOBase):
    """A stream that counts its bytes, can take some back, and reads short only at its end."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._returned = memoryview(b"")
        self.position = 0

    def readable(self) -> bool:
        return True

    def peek(self, count: int) -> bytes:
        data = self.read(count)
        self.unread(data)
        return data

    def unread(self, data: bytes) -> None:
        self._returned = memoryview(data + self._returned)
        self.position -= len(data)

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return self.readall()
        data, self._returned = bytes(self._returned[:size]), self._returned[size:]
        data += read_fully(self._file, size - len(data))
        self.position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        view, filled = memoryview(buffer).cast("B"), 0
        direct = getattr(self._file, "readinto", None)
        while filled < len(view):
            if direct and not self._returned:
                count = direct(view[filled:]) or 0
                self.position += count
            else:
                data = self.read(min(len(view) - filled, len(self._returned) or 1 << 20))
                count = len(data)
                view[filled : filled + count] = data
            if not count:
                break
            filled += count
        return filled


def piece_jobs(pieces: Iterable[Piece], offset: int = 0) -> Iterator[Job]:
    for part in pieces:
        size = memoryview(part.original).nbytes
        yield functools.partial(_code_piece, part, offset)
        offset += size


def _code_piece(part: Piece, offset: int) -> Coded:
    packed = part.pack()
    return piece(part.original, packed.payload, offset, label=packed.summary), packed.notices


def _plain(job: Callable[[], Frame]) -> Coded:
    return job(), Counter()


class ArrayCutter:
    """The jobs for a file with arrays. If it is `open_ended`, its one array runs to its end."""

    def __init__(self, source: Input, header: Header, options: Options, open_ended: bool) -> None:
        self._source, self._layouts, self._options = source, header.arrays, options
        self._open_ended = open_ended
        self.rows = 0

    def jobs(self) -> Iterator[Job]:
        source, batch = self._source, single_chunk_bytes(self._options.level)
        # The bytes between small arrays are coded together, and written ahead of those arrays.
        start, between, held = 0, bytearray(), list[Job]()

        def release() -> Iterator[Job]:
            nonlocal start
            if between:
                data = bytes(between)
                pack = functools.partial(fallback.pack, data, self._options.level)
                yield from piece_jobs([Piece(data, pack)], start)
            yield from held
            between.clear()
            held.clear()
            start = source.position

        for number, layout in enumerate([*self._layouts, None]):
            stop = layout.offset if layout else math.inf
            while source.position < stop:
                if not (data := source.read(int(min(batch, stop - source.position)))):
                    break
                between += data
                if source.position - start >= batch:
                    yield from release()
            if layout is None:
                break
            if source.position != stop:
                raise self._ended(layout)
            if self._open_ended or layout.end - start > batch:
                yield from release()
                yield from self._array_jobs(number, layout)
                start = source.position
            else:
                held += self._array_jobs(number, layout)
        yield from release()

    def _array_jobs(self, number: int, layout: Layout) -> Iterator[Job]:
        slabs: Iterable[tuple[int, int]] = layout.slabs()
        if self._open_ended:
            slabs = ((row, layout.tile[0]) for row in itertools.count(0, layout.tile[0]))
        for row, rows in slabs:
            first = 0
            while first < layout.slab_tiles:
                box, count = layout.band(row, rows, first)
                band = Band(layout, box)
                if (size := self._source.readinto(band.data)) < band.rows.size:
                    if not self._open_ended or first:
                        raise self._ended(layout)
                    self._source.unread(bytes(band.data[:size]))
                    if rows := size // (layout.row_bytes + layout.margin):
                        yield from self._last_slab(number, layout, row, rows)
                    return
                yield from self._band_jobs(layout, band, (number, row, rows), first, count)
                first += count
            self.rows = row + rows

    def _last_slab(self, number: int, layout: Layout, row: int, rows: int) -> Iterator[Job]:
        band = Band(layout, (slice(row, row + rows), *(slice(0, n) for n in layout.shape[1:])))
        self._source.readinto(band.data)
        self.rows = row + rows
        return self._band_jobs(layout, band, (number, row, rows), 0, layout.slab_tiles)

    def _band_jobs(
        self, layout: Layout, band: Band, slab: tuple[int, int, int], first: int, count: int
    ) -> Iterator[Job]:
        if layout.margin:
            yield functools.partial(self._code_margins, band.margins(), (*slab, 0))
        for tile in range(first, first + count):
            values = band.tile(layout.box(*slab[1:], tile))
            job = functools.partial(tiles.encode_tile, layout, (*slab, tile), values, self._options)
            yield functools.partial(_plain, job)

    def _code_margins(self, margins: np.ndarray, place: tuple[int, ...]) -> Coded:
        coded = tiles.encode_values(margins, self._options.level)
        return Frame(MARGINS, place, margins.size, *coded), Counter()

    def _ended(self, layout: Layout) -> FloatcompError:
        wanted = "a row" if self._open_ended else f"an array that runs to byte {layout.end:,}"
        return FloatcompError(f"the input ends after {self._source.position:,} bytes, in {wanted}")
