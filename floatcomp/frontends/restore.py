"""Decodes the frames of an archive in order, into the bytes that they stand for."""

import bisect
import contextlib
import functools
import math
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError, RefusedError
from floatcomp.container import Archive, Frame, Header, check_limit, run_ordered
from floatcomp.container.frames import MARGINS, PIECE, TILE, ZEROS
from floatcomp.container.layout import Box, Layout, extents, relative
from floatcomp.container.pipeline import Share
from floatcomp.container.slabs import Coverage, locate
from floatcomp.container.stream import StreamReader
from floatcomp.frontends import registry, tiles

Run = tuple[int, Bytes]  # bytes of the file, behind their offset


class Band:
    """The bytes of the file that one band covers, with a view of them as values."""

    def __init__(self, layout: Layout, box: Box) -> None:
        shape = extents(box)
        row_bytes = math.prod(shape[1:]) * layout.dtype.itemsize
        self.box, self.lead, self.row_end = box, layout.lead, layout.lead + row_bytes
        self.offset = layout.file_offset(box) - layout.lead
        try:
            self.rows = np.empty((shape[0], row_bytes + layout.margin), np.uint8)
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


def allocate(shape: tuple[int, ...], dtype: np.dtype, fortran: bool = False) -> np.ndarray:
    # Unlike np.empty, this keeps strings of no characters.
    return np.ndarray(shape, dtype, order="F" if fortran else "C")


class PieceReader:
    """Restores PIECE frames. A piece flows around the arrays that the header places in it."""

    def __init__(self, header: Header) -> None:
        self._restorer = registry.restorer(header.kind)
        self._holes = sorted((a.offset, a.end) for a in header.arrays if a.nbytes)

    def unpack(self, frame: Frame, number: int) -> Any:
        with _naming(number):
            if not frame.place:
                raise CorruptDataError("it has no place")
            if frame.type == ZEROS:
                return bytes(frame.size)
            return self._restorer.unpack(memoryview(frame.payload), frame.size)

    def join(self, frame: Frame, number: int, unpacked: Any) -> list[Run]:
        with _naming(number):
            if frame.type == PIECE:
                unpacked = self._restorer.join(unpacked, frame.place[0])
            data = memoryview(unpacked)
            if data.nbytes != frame.size:
                raise CorruptDataError(f"it gives {data.nbytes:,} bytes, not {frame.size:,}")
        frame.check(data, f"chunk {number}")
        if not frame.size:
            return []
        data, runs = data.cast("B"), list[Run]()
        for start, stop in self.spans(frame.place[0], frame.size):
            runs.append((start, data[: stop - start]))
            data = data[stop - start :]
        return runs

    def spans(self, offset: int, size: int) -> Iterator[tuple[int, int]]:
        for hole in range(bisect.bisect_left(self._holes, (offset + 1, 0)), len(self._holes)):
            start, end = self._holes[hole]
            if start >= offset + size:
                break
            if start > offset:
                yield offset, start
                size -= start - offset
            offset = end
        yield offset, offset + size


@contextlib.contextmanager
def _naming(number: int) -> Iterator[None]:
    try:
        yield
    except CorruptDataError as error:
        raise CorruptDataError(f"chunk {number} cannot be decoded: {error}") from None


def restore(
    reader: Archive | StreamReader, threads: int | None, max_bytes: int | None
) -> Generator[Bytes, None, None]:
    """The bytes of a file before any deflating, or those of an array in C order."""
    position, waiting = 0, dict[int, Bytes]()
    with contextlib.closing(decode_runs(reader, threads, max_bytes)) as runs:
        for offset, data in runs:
            if offset < position or offset in waiting:
                raise CorruptDataError(f"two chunks claim byte {offset:,} of the file")
            waiting[offset] = data
            while position in waiting:
                data = waiting.pop(position)
                position += len(data)
                yield data
    assert reader.summary
    expected = reader.summary.original_bytes + reader.header.growth
    if waiting or position != expected:
        raise CorruptDataError(f"the chunks hold {position:,} bytes of the {expected:,} declared")


def decode_runs(
    reader: Archive | StreamReader, threads: int | None, max_bytes: int | None
) -> Generator[Run, None, None]:
    """Decode and check every frame."""
    if isinstance(reader, Archive):
        check_limit(sum(entry.size for entry in reader.entries), max_bytes)
        Coverage.of(reader.header.arrays, reader.entries)
    with contextlib.closing(run_ordered(_jobs(reader, max_bytes), threads)) as finishers:
        for finish in finishers:
            yield from finish()


Finish = Callable[[], list[Run]]


def _jobs(reader: Archive | StreamReader, max_bytes: int | None) -> Iterator[Callable[[], Finish]]:
    """Each job runs on the pool, and returns the step that must run in order."""
    header = reader.header
    coverage, pieces = Coverage(header.arrays), PieceReader(header)
    total, band, margins = 0, None, None
    for number, frame in enumerate(reader):
        total += frame.size
        check_limit(total, max_bytes)
        if frame.type in (PIECE, ZEROS):
            yield functools.partial(_unpack_piece, pieces, frame, number)
        elif frame.type == MARGINS:
            locate(header.arrays, frame)
            margins = frame, number
        elif frame.type == TILE:
            layout, box = coverage.add(number, frame)
            band_box, count = layout.band(*frame.place[1:])
            if frame.place[3] % count == 0:
                size = math.prod(extents(band_box)) * layout.dtype.itemsize
                check_limit(total - frame.size + size, max_bytes)
                if layout.margin and (not margins or margins[0].place != frame.place):
                    raise CorruptDataError(f"chunk {number} lacks the bytes between its rows")
                band, band_place = Band(layout, band_box), frame.place[:3]
                if layout.margin and margins:
                    band.decode_margins(*margins)
            if band is None or band_place != frame.place[:3]:
                raise CorruptDataError(f"chunk {number} is out of order")
            last = (frame.place[3] + 1) % count == 0
            job = functools.partial(_decode_tile, layout, frame, number, band, box, last)
            yield Share(job, count)
    coverage.require_whole(reader.header.arrays)


def _unpack_piece(pieces: PieceReader, frame: Frame, number: int) -> Finish:
    return functools.partial(pieces.join, frame, number, pieces.unpack(frame, number))


def _decode_tile(
    layout: Layout, frame: Frame, number: int, band: Band, box: Box, last: bool
) -> Finish:
    tiles.decode_tile(layout, frame, band.tile(box), number)
    runs: list[Run] = [(band.offset, band.data)] if last else []
    return lambda: runs
