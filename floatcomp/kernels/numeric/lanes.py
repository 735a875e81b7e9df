"""Moves words between an array and its interleaved stream, see `codecs.numeric.predict.lanes`.

A stretch of the stream is transposed through `block`, which stays in the first cache and holds
each lane's words side by side. From there they are whole pieces of rows.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.base.vector import LANES, convert
from floatcomp.kernels.base.vector_memory import HALF, load, store, transpose_tile
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree.rules import SIDE, TOP

STEPS = 208
BLOCK_SIZE = LANES * STEPS

Array = np.ndarray


@helper
def _next_piece(layout: Any, lane: int, step: int, end: int) -> tuple[int, int, int]:
    """The lane's next run of words at or after `step` and before `end`: its first step, its place
    in the array, and its length, which is 0 or less if there is none."""
    rows, width, strips, lag, pitch, _ = layout
    first_step, period = (0, lag) if strips else (lane * lag, pitch)
    length = min(lag, width - lane * lag) if strips else width
    turn = max(step - first_step - length + period, 0) // period
    start = first_step + turn * period
    row = turn if strips else turn * LANES + lane
    skipped = max(step - start, 0)
    count = min(length, end - start) - skipped if row < rows else 0
    return start + skipped, row * width + (lane * lag if strips else 0) + skipped, count


@helper
def _copy(source: Array, start: int, target: Array, at: int, count: int) -> None:
    if count < LANES:
        while count:
            count -= 1
            target[np.uint64(at + count)] = source[np.uint64(start + count)]
        return
    for done in range(0, count, LANES):
        done = min(done, count - LANES)
        store(target, at + done, load(source, start + done))


@kernel
def interleave(words: Array, layout: Any, padding: int, block: Array, stream: Array) -> None:
    for first in range(0, layout[5], STEPS):
        end = min(first + STEPS, layout[5])
        for at in range(0, BLOCK_SIZE, LANES):
            store(block, at, convert(padding, block))
        for lane in range(LANES):
            step, place, count = _next_piece(layout, lane, first, end)
            while count > 0:
                _copy(words, place, block, lane * STEPS + step - first, count)
                step, place, count = _next_piece(layout, lane, step + count, end)
        for tile in range(2 * (end - first) // HALF):
            step, lane = tile // 2 * HALF, tile % 2 * HALF
            transpose_tile(
                block, lane * STEPS + step, STEPS, stream, (first + step) * LANES + lane, LANES
            )


@helper
def restore(stream: Array, layout: Any, first: int, end: int, block: Array, out: Array) -> None:
    """Put the steps from `first` to `end` in their places: a multiple of eight, up to `STEPS`."""
    for tile in range(2 * (end - first) // HALF):
        step, lane = tile // 2 * HALF, tile % 2 * HALF
        transpose_tile(
            stream, (first + step) * LANES + lane, LANES, block, lane * STEPS + step, STEPS
        )
    for lane in range(LANES):
        step, place, count = _next_piece(layout, lane, first, end)
        while count > 0:
            _copy(block, lane * STEPS + step - first, out, place, count)
            step, place, count = _next_piece(layout, lane, step + count, end)


@helper
def _mark(flags: Array, start: int, first: int, end: int, value: int) -> None:
    """Set the places that the stream has of steps `first` to `end` of the piece at `start`."""
    at = max(start + LANES * first, start & LANES - 1)
    while at < min(start + LANES * end, flags.size):
        flags[np.uint64(at)] = value
        at += LANES


@kernel
def mark_edges(layout: Any, margins: tuple[int, ...], padding: int, flags: Array) -> None:
    """Give each place of the stream `padding` if it holds no value, else `SIDE`, `TOP` or 0."""
    rows, width, strips, lag, pitch, _ = layout
    left, right, top, bottom, height = margins
    for at in range(0, flags.size, LANES):
        store(flags, at, convert(0, flags))
    for row in range(-LANES, flags.size // pitch + 1):
        is_top = not top <= row % height < height - bottom
        for lane in range(LANES if strips else 1):
            start, length = row * pitch + lane, min(lag, width - lane * lag) if strips else width
            length *= 0 <= row < rows
            _mark(flags, start, length, (lag if strips else pitch) * padding, padding)
            _mark(flags, start, 0, length * is_top, TOP)
            _mark(flags, start, 0, min(left, length), SIDE)
            _mark(flags, start, max(length - right, 0), length, SIDE)
