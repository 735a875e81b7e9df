"""Exponential Golomb codes on vectors, with a scale that each lane takes from its neighbours.

A distance drops `scale` low bits, and the rest becomes one of 16 tokens: 0 to 3 as they are, then
two for each doubling, and `_ESCAPE` for a whole word. Tokens then look alike everywhere, so one
Huffman table serves, and no lane needs a table of its own as in `rans`.

`model` = (offsets, decay, gain, bias, first size). `sizes` gets each value's magnitude in half
octaves. It has room for the largest offset at its start, and `LANES` spare items at its end.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.raw_bits import (
    STATE_FLOOR,
    as_words,
    idle_lanes,
    load_distances,
    read_bits,
    write_bits,
)
from floatcomp.kernels.vector import (
    LANES,
    any_lane,
    bit_length,
    convert,
    lane_bits,
    maximum,
    minimum,
    where,
)
from floatcomp.kernels.vector_memory import load, put_words, store, store_within, take_words

_ESCAPE = 15
_FIRST_ESCAPED = 192

Array = np.ndarray
Model = tuple[tuple[int, ...], int, int, int, int]


@helper
def _start(sizes: Array, lead: int, model: Model) -> Any:
    """Give the values before the first their size, and return the activity that it stands for."""
    for at in range(0, lead, LANES):
        store(sizes, at, convert(model[4], sizes))
    return convert(model[4] * len(model[0]) << model[1], sizes)


@helper
def _unpack_nibbles(tokens: Array) -> None:
    """Copy the high nibbles behind the pairs; readers look at low nibbles only."""
    half = (tokens.size - 3 * LANES + 1) // 2
    for at in range(0, half, LANES):
        store(tokens, half + at, load(tokens, at) >> 4)


@helper
def _next_scale(sizes: Array, at: int, activity: Any, model: Model, bits: int) -> tuple[Any, Any]:
    offsets, decay, gain, bias, _ = model
    activity -= activity >> decay
    for offset in offsets:
        activity += load(sizes, at - offset)
    return minimum(maximum(((activity >> decay) * gain + bias) >> 8, 0), bits - 7), activity


@helper
def _remember(sizes: Array, at: int, scale: Any, token: Any, idle: Any) -> None:
    """A hole repeats its lane's last size, so that it does not pass for a calm spot."""
    store(sizes, at, where(idle < 0, load(sizes, at - LANES), scale + scale + token))


@kernel
def split(
    words: Array,
    base: int,
    zigzag: int,
    holes: Array,
    model: Model,
    sizes: Array,
    tokens: Array,
    widths: Array,
) -> None:
    """Fill `tokens` and `widths`, which are whole vectors long. A hole gets token -1."""
    lead = sizes.size - LANES - words.size
    activity = _start(sizes, lead, model)
    for at in range(0, words.size, LANES):
        idle = convert(idle_lanes(holes, at, words.size - at), np.int16)
        scale, activity = _next_scale(sizes, lead + at, activity, model, lane_bits(words))
        rest = load_distances(words, at, base, zigzag) >> convert(scale, words)
        capped = convert(minimum(rest, _FIRST_ESCAPED), np.int16)
        extra = bit_length(capped >> 2)
        token = (
            extra + extra + convert(convert(capped, np.int32) >> convert(extra, np.int32), extra)
        )
        _remember(sizes, lead + at, scale, token, idle)
        width = where(token == _ESCAPE, lane_bits(words), scale + extra)
        store(tokens, at, convert(token | idle, tokens))
        store(widths, at, convert(where(idle < 0, 0, width), widths))


@kernel
def write(
    words: Array, base: int, zigzag: int, tokens: Array, widths: Array, states: Array, stream: Array
) -> tuple[int, int]:
    """Write the raw bits to the end of `stream`, and move the tokens of all but holes to the end
    of `tokens`. Return where each of the two starts."""
    end, first_token = stream.size, tokens.size
    state = convert(STATE_FLOOR, np.uint32)
    for at in range(tokens.size - LANES, -1, -LANES):
        width = convert(load(widths, at), np.int16)
        state, end = write_bits(state, stream, end, width, load_distances(words, at, base, zigzag))
        token = convert(load(tokens, at), np.int32)
        first_token = put_words(tokens, first_token, token ^ -1, token)
    store(states, 0, state)
    return end, first_token


@kernel
def decode(
    stream: Array,
    states: Array,
    tokens: Array,
    base: int,
    zigzag: int,
    holes: Array,
    model: Model,
    sizes: Array,
    out: Array,
) -> tuple[int, int]:
    """Fill `out`. Return the words and tokens read, the first as -1 if a state ends wrong.

    `stream` has `LANES` spare words. `tokens` starts with their pairs, and has room for them all
    and for three more vectors.
    """
    _unpack_nibbles(tokens)
    lead = sizes.size - LANES - out.size
    activity = _start(sizes, lead, model)
    state = load(states, 0)
    read, used = 0, 0
    for at in range(0, out.size, LANES):
        scale, activity = _next_scale(sizes, lead + at, activity, model, lane_bits(out))
        idle = idle_lanes(holes, at, out.size - at)
        used = min(used, tokens.size - 3 * LANES)
        if any_lane(idle < 0):
            dealt, used = take_words(tokens, used, convert(idle, np.int32) ^ -1)
            token = where(idle < 0, 0, convert(dealt, np.int16) & 15)
            _remember(sizes, lead + at, scale, token, idle)
            scale = where(idle < 0, 0, scale)
        else:
            token = convert(load(tokens, used) & 15, np.int16)
            used += LANES
            store(sizes, lead + at, scale + scale + token)
        extra = maximum(token >> 1, 1) - 1
        high = where(token == _ESCAPE, 0, token - extra - extra)
        width = convert(where(token == _ESCAPE, lane_bits(out), scale + extra), np.uint32)
        distance, state, read = read_bits(state, stream, read, width, convert(high, out))
        store_within(out, at, as_words(distance, base, zigzag))
    return -1 if any_lane(state != STATE_FLOOR) else read, used
