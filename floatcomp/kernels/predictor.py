"""Linear prediction from earlier values, sixteen at a time.

Every tap reaches at least `LANES` back, so a vector never depends on itself; the caller lays the
data out to make that so. One loop serves both directions, which keeps them in step.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.reals import integers_as_reals, nearest_integers
from floatcomp.kernels.vector import (
    LANES,
    any_lane,
    as_float,
    as_items_of,
    as_signed,
    convert,
    holds_floats,
    lane_bits,
    where,
)
from floatcomp.kernels.vector_memory import load, store

Array = np.ndarray


@helper
def _tame(bits: Any, bounds: tuple[int, int]) -> Any:
    """Zero for floats whose magnitude, as bits, is outside `bounds`: no NaN and no subnormal."""
    magnitude = bits & ~(-1 << (lane_bits(bits) - 1))
    return where(((magnitude - bounds[0]) | (bounds[1] - magnitude)) < 0, 0, bits)


@helper
def _flip_negative(bits: Any, shift: int) -> Any:
    """Turn sign and magnitude into integers that rise with the value, and back."""
    return bits ^ where(bits < 0, convert(~(-1 << (lane_bits(bits) - 1 - shift)), bits), 0)


@helper
def _weighted_sum(
    history: Array, at: int, offsets: Array, weights: Array, first: int, end: int, constant: int
) -> Any:
    ring = history.size - LANES - 1
    total = convert(weights[np.uint64(constant)], history)
    for tap in range(np.uint64(first), np.uint64(end)):
        total += load(history, (at - np.int64(offsets[tap])) & ring) * weights[tap]
    return total


@kernel
def run(
    values: Array,
    holes: Array,
    edges: Array,
    span: tuple[int, int],
    filters: tuple[Array, Array, tuple[int, ...]],
    hole_offsets: tuple[int, int],
    bounds: tuple[int, int],
    shift: int,
    history: Array,
    decoding: bool,
) -> None:
    """Within `span`, turn `values` into the bits of their residuals or, if `decoding`, back.

    `filters` holds the offsets and the weights of three filters, and where the taps of each start
    and end; their constant terms follow the weights. `edges` says which filter a value takes.
    `history` is a ring of a power of two items, plus `LANES` that repeat its start; its type sets
    the arithmetic. A hole takes the mean of two earlier values and has residual 0. Floats leave
    their low `shift` bits unused.
    """
    offsets, weights, ends = filters
    ring = history.size - LANES - 1
    for at in range(span[0], span[1], LANES):
        total = _weighted_sum(history, at, offsets, weights, 0, ends[1], ends[3])
        edge = load(edges, at)
        if any_lane(edge != 0):
            for kind in (1, 2):
                if any_lane(edge == kind):
                    first, end = ends[kind], ends[kind + 1]
                    other = _weighted_sum(history, at, offsets, weights, first, end, ends[3] + kind)
                    total = where(edge == kind, other, total)
        given = as_signed(load(values, at))
        keep = convert(-1, given)
        hole = load(holes, at) != 0
        if any_lane(hole):
            near = load(history, (at - hole_offsets[0]) & ring)
            total = where(hole, (near + load(history, (at - hole_offsets[1]) & ring)) * 0.5, total)
            keep = where(hole, 0, keep)

        if holds_floats(values):
            guess = as_signed(convert(total, as_float(given)))
            guess = _flip_negative((_tame(guess, bounds) + (1 << shift >> 1)) >> shift, shift)
            residual = keep & (given if decoding else _flip_negative(given >> shift, shift) - guess)
            bits = _flip_negative(guess + residual, shift) << shift
            real = convert(as_float(_tame(bits, bounds)), history)
        else:
            guess = convert(nearest_integers(total), given)
            residual = keep & (given if decoding else given - guess)
            bits = guess + residual
            real = integers_as_reals(bits, history)

        store(values, at, as_items_of(bits if decoding else residual, values))
        store(history, at & ring, real)
        if at & ring == 0:
            store(history, ring + 1, real)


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
