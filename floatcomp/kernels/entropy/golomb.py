"""Exponential Golomb codes on vectors, with a scale that each lane takes from its neighbours.

A distance drops `scale` low bits, and the rest becomes one of 16 tokens: 0 to 3 as they are, then
two for each doubling, and `_ESCAPE` for a whole word. Tokens then look alike everywhere, so one
Huffman table serves, and no lane needs a table of its own as in `rans`.

`model` = (offsets, decay, gain, bias, first size). `sizes` is a window of each value's magnitude
in half octaves, which reaches as far as the largest offset and starts out at the first size.
"""

from typing import Any

import numpy as np
from numba import int64

from floatcomp.kernels.base.reals import logarithms
from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
    as_signed,
    as_unsigned,
    convert,
    lane_bits,
    maximum,
    minimum,
    where,
)
from floatcomp.kernels.base.vector_memory import load, store, store_within
from floatcomp.kernels.base.vector_streams import put_words, take_words
from floatcomp.kernels.base.windows import bounds_of, slide
from floatcomp.kernels.entropy.raw_bits import (
    all_read,
    as_words,
    idle_lanes,
    load_distances,
    read_bits,
    start_reading,
    start_writing,
    states_of,
    write_bits,
)
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node

_ESCAPE = 15
_MAX_DECAY = 4
STRETCH = 4096  # of the window of sizes

Array = np.ndarray
Model = tuple[tuple[int, ...], int, int, int, int]


@helper
def _start(sizes: Array, reach: int, model: Model) -> tuple[int, int, Any]:
    """The bounds of the window, and the first activity."""
    start, stretch = bounds_of(sizes, reach)
    for at in range(0, start, LANES):
        store(sizes, at, convert(model[4], sizes))
    return start, stretch, convert(4 * model[4] << model[1], sizes)


@helper
def _next_scale(sizes: Array, at: int, activity: Any, model: Model, bits: int) -> tuple[Any, Any]:
    (a, b, c, d), decay, gain, bias, _ = model
    activity += load(sizes, at - a) + load(sizes, at - b) - (activity >> decay)
    activity += load(sizes, at - c) + load(sizes, at - d)
    return minimum(maximum(((activity >> decay) * gain + bias) >> 8, 0), bits - 7), activity


@kernel
def split(
    words: Array,
    base: int,
    zigzag: int,
    holes: Array,
    model: Model,
    reach: int,
    sizes: Array,
    tokens: Array,
    widths: Array,
) -> None:
    """Fill `tokens` and `widths`, which are whole vectors long. A hole gets token -1."""
    start, stretch, activity = _start(sizes, reach, model)
    for first in range(0, words.size, stretch):
        for at in range(first, min(first + stretch, words.size), LANES):
            place = start + at - first
            idle = convert(idle_lanes(holes, at, words.size - at), np.int16)
            scale, activity = _next_scale(sizes, place, activity, model, lane_bits(words))
            # The logarithm does not wait for the scale, as a shift by it would.
            size = convert(logarithms(load_distances(words, at, base, zigzag), 1), np.int16)
            token = minimum(size - scale - scale, _ESCAPE)
            token = where(token == 0, 1, maximum(token, 0))
            extra = maximum(token >> 1, 1) - 1
            # A hole repeats its lane's last size, so that it does not pass for a calm spot.
            store(sizes, place, where(idle < 0, load(sizes, place - LANES), scale + scale + token))
            width = where(token == _ESCAPE, lane_bits(words), scale + extra)
            store(tokens, at, convert(token | idle, tokens))
            store(widths, at, convert(where(idle < 0, 0, width), widths))
        slide(sizes, start, stretch)


@kernel
def write(
    words: Array, base: int, zigzag: int, tokens: Array, widths: Array, states: Array, stream: Array
) -> tuple[int, int]:
    """Write the raw bits to the end of `stream`, and move the tokens of all but holes to the end
    of `tokens`. Return where each of the two starts."""
    cursor, first_token = start_writing(stream), tokens.size
    for at in range(tokens.size - LANES, -1, -LANES):
        width = convert(load(widths, at), np.uint32)
        cursor = write_bits(cursor, stream, width, load_distances(words, at, base, zigzag))
        token = load(tokens, at)
        if any_lane(token < 0):
            wide = convert(token, np.int32)
            first_token = put_words(tokens, first_token, wide ^ -1, wide)
        else:
            first_token -= LANES
            store(tokens, first_token, token)
    store(states, 0, states_of(cursor))
    return cursor[2], first_token


@kernel
def decode(node: Node, out: Array) -> None:
    base, zigzag, count = nodes.fixed64(node), nodes.byte(node), nodes.fixed32(node)
    decay, gain, bias = nodes.byte(node), nodes.byte(node), np.int32(nodes.fixed32(node))
    first_size, offsets = nodes.byte(node), nodes.take(node, 4, np.uint32)
    a, b, c, d = int64(offsets[0]), int64(offsets[1]), int64(offsets[2]), int64(offsets[3])
    model, reach = ((a, b, c, d), decay, gain, int64(bias), first_size), max(a, b, c, d)
    if zigzag > 1 or count > out.size or decay > _MAX_DECAY:
        fail(node, "its header is out of range")
    if min(a, b, c, d) < LANES or reach > max(out.size, LANES):
        fail(node, "a neighbour is out of reach")
    if nodes.remaining(node) < 4 * LANES or nodes.remaining(node) & 3:
        fail(node, "its stream is cut short")
    stream = nodes.take(node, nodes.remaining(node) >> 2, np.uint32)  # the states pad it
    sizes = nodes.scratch(node, 2 * reach + STRETCH + 3 * LANES, np.int16)
    tokens, half = nodes.scratch(node, count + 3 * LANES, np.uint8), (count + 1) // 2
    holes = nodes.holes_of(node, out.size)
    nodes.decode_flat(node, 0, tokens[:half])
    for at in range(0, half, LANES):  # the high nibbles go behind the pairs
        store(tokens, half + at, load(tokens, at) >> 4)
    start, stretch, activity = _start(sizes, reach, model)
    cursor, used = start_reading(load(stream, stream.size - LANES)), 0
    width = high = convert(0, np.uint16)
    resting = False
    for first in range(0, out.size + LANES, stretch):
        for at in range(first, min(first + stretch, out.size + LANES), LANES):
            place = start + at - first
            scale, activity = _next_scale(sizes, place, activity, model, lane_bits(out))
            idle = idle_lanes(holes, at, out.size - at)
            used = min(used, tokens.size - 3 * LANES)
            rested, resting = resting, not any_lane(idle == 0)
            if rested and resting:
                store(sizes, place, load(sizes, place - LANES))
                store_within(out, at - LANES, convert(base, out))
                continue
            if any_lane(idle < 0):
                dealt, used = take_words(tokens, used, convert(idle, np.int16) ^ -1)
                token = where(idle < 0, 0, as_signed(dealt) & 15)
                size = where(idle < 0, load(sizes, place - LANES), scale + scale + token)
                scale = where(idle < 0, 0, scale)
            else:
                token = convert(load(tokens, used), np.int16) & 15
                size = scale + scale + token
                used += LANES
            store(sizes, place, size)
            if at:
                distance, cursor = read_bits(cursor, stream, width, convert(high, out))
                store_within(out, at - LANES, as_words(distance, base, zigzag))
            extra = maximum(token >> 1, 1) - 1
            width = as_unsigned(where(token == _ESCAPE, lane_bits(out), scale + extra))
            high = as_unsigned(token - extra - extra)
        slide(sizes, start, stretch)
    if used != count or not all_read(cursor, stream):
        fail(node, "its streams do not end where its values do")
