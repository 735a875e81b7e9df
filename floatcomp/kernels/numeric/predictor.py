"""Linear prediction from earlier values, sixteen at a time.

Every tap reaches at least `LANES` back, so a vector never depends on itself; the caller lays the
data out to make that so. One loop serves both directions, which keeps them in step.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.base.reals import integers_as_reals, nearest_integers
from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
    as_float,
    as_items_of,
    as_signed,
    as_unsigned,
    convert,
    holds_floats,
    lane_bits,
    where,
)
from floatcomp.kernels.base.vector_memory import load, store
from floatcomp.kernels.base.windows import bounds_of, slide
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.numeric.lanes import BLOCK_SIZE, STEPS, restore

Array = np.ndarray
Filters = tuple[Array, Array, tuple[int, ...]]


@helper
def _zero_unsafe(bits: Any, bounds: tuple[int, int]) -> Any:
    """Zero for floats whose magnitude, as bits, is outside `bounds`: no NaN and no subnormal."""
    above = as_unsigned(bits + bits) - bounds[0] - bounds[0]
    return where(above > bounds[1] - bounds[0] << 1, 0, bits)


@helper
def _weighted_sum(history: Array, at: int, latest: Any, filters: Filters, kind: int) -> Any:
    """Taps are added in pairs, as a long chain of sums would hold the processor up."""
    offsets, weights, ends = filters
    tap, last = np.uint64(ends[kind]), ends[kind + 1] - 1
    total = convert(weights[np.uint64(ends[3] + kind)], history)
    while np.int64(tap) < last:
        other = tap + np.uint64(1)
        pair = load(history, at - np.int64(offsets[tap])) * weights[tap]
        total += pair + load(history, at - np.int64(offsets[other])) * weights[other]
        tap += np.uint64(2)
    if np.int64(tap) == last:
        if offsets[tap] != LANES:
            latest = load(history, at - np.int64(offsets[tap]))
        total += latest * weights[tap]
    return total


@kernel
def run(
    values: Array,
    holes: Array,
    edges: Array,
    span: tuple[int, int],
    filters: Filters,
    hole_offsets: tuple[int, int],
    bounds: tuple[int, ...],
    shift: int,
    history: Array,
    reach: int,
    layout: Any,
    block: Array,
    out: Array,
) -> None:
    """For the steps of `span`, turn `values` into the bits of their residuals. Or, unless `out` is
    empty, turn them back and put them in their places there.

    `filters` holds the offsets and the weights of three filters, and where the taps of each start
    and end; their constant terms follow the weights. `edges` says which filter a value takes.
    `history` is a window with room for a block; its type sets the arithmetic. A hole takes the
    mean of two earlier values and has residual 0. Floats leave their low `shift` bits unused.
    """
    start, stretch = bounds_of(history, reach)
    place, latest = start, load(history, start - LANES)
    for first in range(span[0], span[1], STEPS):
        end = min(first + STEPS, span[1])
        for at in range(LANES * first, LANES * end, LANES):
            total = _weighted_sum(history, place, latest, filters, 0)
            given = as_signed(load(values, at))
            keep = convert(-1, given)
            edge, hole = load(edges, at), load(holes, at)
            if any_lane(edge | hole != 0):
                if any_lane(edge == 1):
                    side = _weighted_sum(history, place, latest, filters, 1)
                    total = where(edge == 1, side, total)
                if any_lane(edge == 2):
                    top = _weighted_sum(history, place, latest, filters, 2)
                    total = where(edge == 2, top, total)
                if any_lane(hole != 0):
                    both = load(history, place - hole_offsets[0])
                    both += load(history, place - hole_offsets[1])
                    total = where(hole != 0, both * 0.5, total)
                    keep = where(hole != 0, 0, keep)

            if holds_floats(values):
                guess = as_signed(convert(total, as_float(given)))
                if lane_bits(history) > lane_bits(values):
                    guess = _zero_unsafe(guess, bounds)
                guess = guess + (1 << shift >> 1) & -1 << shift
            else:
                guess = convert(nearest_integers(total), given)
            if out.size:
                bits = guess + (keep & given << shift)
                store(values, at, as_items_of(bits, values))
            else:
                residual = keep & given - guess
                store(values, at, as_items_of(residual >> shift, values))
                bits = guess + residual

            if holds_floats(values):
                latest = convert(as_float(_zero_unsafe(bits, bounds)), history)
            else:
                latest = integers_as_reals(bits, history)
            store(history, place, latest)
            place += LANES
        if out.size:
            restore(values, layout, first, end, block, out)
        if place + BLOCK_SIZE > start + stretch or end == span[1]:
            slide(history, start, place - start)
            place = start


@kernel
def steer(
    holes: Array, span: tuple[int, int], offsets: Array, ends: tuple[int, ...], edges: Array
) -> None:
    """Where a value's filter would read a hole, give it the first one that has taps and would not.

    `holes` starts earlier than `edges`, by the largest offset.
    """
    lead = holes.size - edges.size
    for at in range(span[0], span[1], LANES):
        own = load(edges, at)
        fallback, own_is_blocked = own, convert(0, edges)
        for kind in range(2, -1, -1):
            blocked = convert(ends[kind] == ends[kind + 1], edges)
            for tap in range(ends[kind], ends[kind + 1]):
                blocked |= load(holes, lead + at - np.int64(offsets[tap]))
            fallback = where(blocked == 0, kind, fallback)
            own_is_blocked = where(own == kind, blocked, own_is_blocked)
        store(edges, at, where(own_is_blocked > load(holes, lead + at), fallback, own))


@kernel
def blur_holes(values: Array, holes: Array, first: int, second: int) -> None:
    """Fill holes much as `run` will, so that a fit sees what the predictor is going to see."""
    for at in range(max(first, second), values.size):
        if holes[at]:
            values[at] = 0.5 * values[at - first] + 0.5 * values[at - second]
