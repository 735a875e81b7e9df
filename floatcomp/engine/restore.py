"""Decodes the frames of an archive in order, into the bytes that they stand for."""

import contextlib
import functools
import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any

from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.container import Archive, Frame, check_limit
from floatcomp.container.frames import MARGINS, PIECE, RECIPES, TILE, ZEROS
from floatcomp.container.layout import Box, Layout, extents
from floatcomp.container.slabs import Coverage, locate
from floatcomp.container.stream import StreamReader
from floatcomp.engine import tiles
from floatcomp.engine.bands import Band, BandMemory
from floatcomp.engine.pieces import PieceReader, Run
from floatcomp.engine.threads import Share, run_ordered

Keep = deque[Frame] | None


def restore(
    reader: Archive | StreamReader, threads: int | None, max_bytes: int | None, recipes: Keep = None
) -> Generator[Bytes, None, None]:
    """The bytes of a file before any deflating, or those of an array in C order.

    The frames that deflate it are added to `recipes` as they pass.
    """
    position, waiting = 0, dict[int, Bytes]()
    with contextlib.closing(decode_runs(reader, threads, max_bytes, recipes)) as runs:
        for offset, data in runs:
            if offset < position or offset in waiting:
                raise CorruptDataError(f"two chunks claim byte {offset:,} of the file")
            waiting[offset] = data
            del data  # so that a band's memory is free as soon as it has been written
            while position in waiting:
                start, position = position, position + len(waiting[position])
                yield waiting.pop(start)
    assert reader.summary
    expected = reader.summary.original_bytes + reader.header.growth
    if waiting or position != expected:
        raise CorruptDataError(f"the chunks hold {position:,} bytes of the {expected:,} declared")


def decode_runs(
    reader: Archive | StreamReader, threads: int | None, max_bytes: int | None, recipes: Keep = None
) -> Generator[Run, None, None]:
    """Decode and check every frame."""
    if isinstance(reader, Archive):
        check_limit(sum(entry.size for entry in reader.entries), max_bytes)
        Coverage.of(reader.header.arrays, reader.entries)
    with contextlib.closing(run_ordered(_jobs(reader, max_bytes, recipes), threads)) as finishers:
        for finish in finishers:
            yield from finish()


Finish = Callable[[], list[Run]]


def _jobs(
    reader: Archive | StreamReader, max_bytes: int | None, recipes: Keep
) -> Iterator[Callable[[], Finish]]:
    """Each job runs on the pool, and returns the step that must run in order."""
    header = reader.header
    pieces = PieceReader(header, reader if isinstance(reader, Archive) else None)
    coverage, memory = Coverage(header.arrays), BandMemory()
    total, band, margins, base = 0, None, None, getattr(reader, "base", None)
    for number, frame in enumerate(reader):
        total += frame.size
        check_limit(total, max_bytes)
        if frame.type in (PIECE, ZEROS):
            yield functools.partial(_unpack_piece, pieces, frame, number)
        elif frame.type == RECIPES and recipes is not None:
            recipes.append(frame)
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
                band, band_place = Band(layout, band_box, memory), frame.place[:3]
                if layout.margin and margins:
                    band.decode_margins(*margins)
            if band is None or band_place != frame.place[:3]:
                raise CorruptDataError(f"chunk {number} is out of order")
            last = (frame.place[3] + 1) % count == 0
            job = functools.partial(_decode_tile, layout, frame, number, band, box, last, base)
            yield Share(job, count)
    coverage.require_whole(reader.header.arrays)


def _unpack_piece(pieces: PieceReader, frame: Frame, number: int) -> Finish:
    return functools.partial(pieces.runs, frame, number, pieces.unpack(frame, number))


def _decode_tile(
    layout: Layout, frame: Frame, number: int, band: Band, box: Box, last: bool, base: Any
) -> Finish:
    tiles.decode_tile(layout, frame, band.tile(box), number, base)
    runs: list[Run] = [(band.offset, band.data)] if last else []
    return lambda: runs
