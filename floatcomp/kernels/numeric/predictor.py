"""Linear prediction from earlier values, sixteen at a time.

Every tap reaches at least `LANES` back, so a vector never depends on itself; the caller lays the
data out to make that so. One loop serves both directions, which keeps them in step.
"""

from typing import Any

import numpy as np
from numba import int64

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
from floatcomp.kernels.base.vector_shuffles import load_quads
from floatcomp.kernels.base.windows import bounds_of, slide
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.numeric.lanes import BLOCK_SIZE, STEPS, interleave, mark_edges, restore
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail, lazily
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import address, float_view, read_only, signed_view, view
from floatcomp.kernels.tree.rules import MIN_STRIPS_WIDTH, SAFE_POWERS, SIDE, TOP, lane_layout

_FLOATS, _STRIPS, _DOUBLES, _STEERED = 1, 2, 4, 8
_ALL_BLOCKED = 0x01010101
_HOLE = 3  # in place of a filter
_SPARE_PLACES = 1 << 14
_SAFE_REALS = tuple((2.0**least, 2.0**most) for least, most in SAFE_POWERS)
_SAFE_BITS = tuple(
    (least + bias << shift, most + bias << shift)
    for (least, most), bias, shift in zip(SAFE_POWERS, (127, 127, 1023), (23, 23, 52), strict=True)
)

_lane_layout = helper(lane_layout)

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
    weights: Array,
    offsets: Array,
    ends: tuple[int, ...],
    span: tuple[int, int],
    holes: Array,
    edges: Array,
    settings: tuple[Any, ...],
    window: Array,
    block: Array,
    out: Array,
) -> None:
    """For the steps of `span`, turn `values` into the bits of their residuals. Or, unless `out` is
    empty, turn them back and put them in their places there.

    `ends` says where the taps of three filters start and end, and `edges` which filter a value
    takes. Their constant terms follow the `weights`, whose type sets the arithmetic. `window` is
    bytes for earlier values, with room for a block. A hole takes the mean of two earlier values and
    has residual 0. Floats leave their low `shift` bits unused.
    """
    history, filters = view(window, weights), (offsets, weights, ends)
    hole_offsets, shift, reach, before, layout = settings
    bounds = _SAFE_BITS[lane_bits(values) // 64 + lane_bits(history) // 64]
    start, stretch = bounds_of(history, reach)
    for at in range(0, 0 if span[0] else start, LANES):
        store(history, at, convert(before, history))
    place, latest = start, load(history, start - LANES)
    for first in range(span[0], span[1], STEPS):
        end = min(first + STEPS, span[1])
        for at in range(LANES * first, LANES * end, LANES):
            given = as_signed(load(values, at))
            keep = convert(-1, given)
            edge, hole = load(edges, at), load(holes, at)
            is_plain, total = not any_lane(edge | hole != 0), latest
            kinds = where(hole != 0, _HOLE, edge)
            if is_plain or any_lane(kinds == 0):
                total = _weighted_sum(history, place, latest, filters, 0)
            if not is_plain:
                if any_lane(kinds == SIDE):
                    side = _weighted_sum(history, place, latest, filters, SIDE)
                    total = where(kinds == SIDE, side, total)
                if any_lane(kinds == TOP):
                    top = _weighted_sum(history, place, latest, filters, TOP)
                    total = where(kinds == TOP, top, total)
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
            restore(view(values, out), layout, first, end, block, out)
        if place + BLOCK_SIZE > start + stretch or end == span[1]:
            slide(history, start, place - start)
            place = start


@helper
def _blocked(holes: Array, at: int, offsets: Array) -> Any:
    blocked = convert(0 if offsets.size else _ALL_BLOCKED, np.uint32)
    for tap in range(offsets.size):
        blocked |= load_quads(holes, at - np.int64(offsets[np.uint64(tap)]))
    return blocked


@kernel
def steer(
    holes: Array, span: tuple[int, int], offsets: Array, ends: tuple[int, ...], edges: Array
) -> None:
    """Where a value's filter would read a hole, give it the first one that has taps and would not.

    `holes` starts earlier than `edges`, by the largest offset.
    """
    lead = holes.size - edges.size
    choices = view(edges, np.uint32)  # four places to a lane, each a bit or two of its byte
    for at in range(LANES * span[0], LANES * span[1], 4 * LANES):
        inner = _blocked(holes, lead + at, offsets[ends[0] : ends[1]])
        side = _blocked(holes, lead + at, offsets[ends[1] : ends[2]])
        top = _blocked(holes, lead + at, offsets[ends[2] : ends[3]])
        own = load(choices, at >> 2)
        moves = own & side | own >> 1 & top | ((own | own >> 1) ^ -1) & inner
        moves &= (load_quads(holes, lead + at) | inner & side & top) ^ _ALL_BLOCKED
        store(choices, at >> 2, own ^ (own ^ inner + (inner & side)) & moves + moves + moves)


@helper
def _read_part(node: Node, weight_bytes: int) -> tuple[int, Filters]:
    """The step at which a part ends, and its filters, with the weights as bytes."""
    end, inner = nodes.fixed32(node), nodes.byte(node)
    side = inner + nodes.byte(node)
    taps = side + nodes.byte(node)
    offsets = nodes.take(node, taps, np.uint32)
    weights = nodes.take(node, (taps + 3) * weight_bytes, np.uint8)
    return end, (offsets, weights, (0, inner, side, taps))


@kernel
def decode(node: Node, out: Array) -> None:
    flags, unused, parts = nodes.byte(node), nodes.byte(node), nodes.byte(node)
    width, left, right = nodes.fixed32(node), nodes.byte(node), nodes.byte(node)
    margins = left, right, nodes.byte(node), nodes.byte(node), nodes.fixed32(node)
    hole_offsets, before = (nodes.fixed32(node), nodes.fixed32(node)), nodes.double(node)
    strips, real_bytes = flags & _STRIPS > 0, 8 if flags & _DOUBLES else 4
    if width < (MIN_STRIPS_WIDTH if strips else LANES) or out.size % width:
        fail(node, "rows of {:,} do not fit {:,} values", width, out.size)
    least, most = _SAFE_REALS[real_bytes // 8 * 2]
    is_safe = before == 0 or least <= abs(before) <= most
    if flags >= 2 * _STEERED or not (parts and margins[4] and is_safe):
        fail(node, "its header is out of range")
    most_unused = lane_bits(out) * 3 // 4 + 4 if flags & _FLOATS else 0
    if 8 * real_bytes < lane_bits(out) or unused > most_unused:
        fail(node, "its arithmetic does not fit the values")
    layout = _lane_layout(out.size // width, width, strips)
    size = LANES * layout[5]
    if size > 2 * out.size + _SPARE_PLACES:
        fail(node, "its stream is mostly padding")

    first_part, end = node.position, -1
    nearest, reach = min(hole_offsets[0], hole_offsets[1]), max(hole_offsets[0], hole_offsets[1])
    for part in range(parts):
        first, (end, (offsets, _, _)) = end, _read_part(node, real_bytes)
        if end <= first or end & 7 or (part == parts - 1 and end != layout[5]):
            fail(node, "its filters do not fit the array")
        for tap in range(offsets.size):
            nearest, reach = min(nearest, int64(offsets[tap])), max(reach, int64(offsets[tap]))
    if nearest < LANES or reach > size:
        fail(node, "a neighbour is out of reach")

    padded, block = (
        nodes.scratch(node, reach + size, np.uint8),
        nodes.scratch(node, BLOCK_SIZE, out),
    )
    for at in range(0, reach, LANES):
        store(padded, at, convert(1, padded))
    holes = padded[reach:]
    if node.holes:
        given = nodes.holes_of(node, out.size)
        lazily(node, interleave, given, layout, 1, view(block, np.uint8), holes)
    else:
        lazily(node, mark_edges, layout, (0, 0, 0, 0, 1), 1, holes)
    node.holes, node.axes = address(holes), 0
    stream = nodes.scratch(node, size, out)
    nodes.decode_child(node, 0, stream)

    edges = nodes.scratch(node, size, np.uint8)
    lazily(node, mark_edges, layout, margins, 0, edges)
    history = nodes.scratch(node, (2 * reach + BLOCK_SIZE + 3 * LANES) * real_bytes, np.uint8)
    settings, node.position, end = (hole_offsets, unused, reach, before, layout), first_part, 0
    for _ in range(parts):
        first, (end, (offsets, weights, ends)) = end, _read_part(node, real_bytes)
        if flags & _STEERED:
            lazily(node, steer, read_only(padded), (first, end), offsets, ends, edges)
        rest = offsets, ends, (first, end), read_only(holes), edges, settings, history, block, out
        if flags & _FLOATS and flags & _DOUBLES:
            lazily(node, run, float_view(stream), view(weights, np.float64), *rest)
        elif flags & _FLOATS:
            lazily(node, run, float_view(stream), view(weights, np.float32), *rest)
        elif flags & _DOUBLES:
            lazily(node, run, signed_view(stream), view(weights, np.float64), *rest)
        else:
            lazily(node, run, signed_view(stream), view(weights, np.float32), *rest)
