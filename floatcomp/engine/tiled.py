"""Arrays in memory to an archive of many tiles, on threads."""

import contextlib
from collections.abc import Callable, Collection, Iterator

import numpy as np

from floatcomp.container import Frame, Header, Summary, Writer
from floatcomp.container.layout import Layout
from floatcomp.engine import tiles
from floatcomp.engine.output_buffer import OutputBuffer
from floatcomp.engine.threads import run_ordered
from floatcomp.frontends.contract import Options

_SAMPLED_TILES = 6


def encode(
    header: Header,
    parts: list[np.ndarray],
    options: Options,
    segments: np.ndarray | None,
    threads: int | None,
) -> bytes:
    """`parts` are the values, and then their mask if there is one."""
    size = sum(part.nbytes for part in parts)
    jobs = list(_encoding_jobs(header.arrays, parts, options, segments))
    # A few tiles from all over the array are coded first, to tell how large the result will be.
    step = max(len(jobs) // _SAMPLED_TILES, _SAMPLED_TILES) | 1  # odd, unlike most grids
    sampled = range(step - 1, len(jobs), step)
    order = [*sampled, *(number for number in range(len(jobs)) if number not in sampled)]
    with contextlib.closing(run_ordered((jobs[number] for number in order), threads)) as frames:
        early = {number: next(frames) for number in sampled}
        output = OutputBuffer(_expected_bytes(early.values(), size))
        writer = Writer.start(output.write, header)
        for number in range(len(jobs)):
            writer.add(early.pop(number) if number in early else next(frames))
    writer.finish(Summary(size))
    return output.getvalue()


def _expected_bytes(sample: Collection[Frame], size: int) -> int:
    stored = sum(len(frame.payload) for frame in sample)
    return int(1.02 * size * stored / sum(frame.size for frame in sample)) if sample else 0


def _encoding_jobs(
    layouts: tuple[Layout, ...],
    parts: list[np.ndarray],
    options: Options,
    segments: np.ndarray | None,
) -> Iterator[Callable[[], Frame]]:
    for number, (layout, part) in enumerate(zip(layouts, parts, strict=True)):
        values = np.atleast_1d(part)
        if segments is None or not layout.nbytes:
            for row, rows in layout.slabs():
                yield from tiles.slab_jobs(layout, number, row, values[row : row + rows], options)
        else:
            for row, lengths in _ragged_slabs(segments, layout.tile[0]):
                slab = values[row : row + lengths.sum()]
                yield from tiles.slab_jobs(layout, number, row, slab, options, lengths)
        options, segments = Options(options.level), None  # a mask is no job for a named codec


def _ragged_slabs(segments: np.ndarray, thickness: int) -> Iterator[tuple[int, np.ndarray]]:
    """The first row and the segment lengths of each slab. Only overlong segments are cut."""
    ends = np.cumsum(segments)
    row = first = 0
    while row < ends[-1]:
        last = int(np.searchsorted(ends, row + thickness, "right"))
        if last > first and ends[last - 1] > row:
            lengths = np.diff(ends[first:last], prepend=row)
        else:
            lengths = np.array([thickness], np.int64)
        yield row, lengths
        row, first = row + int(lengths.sum()), last
