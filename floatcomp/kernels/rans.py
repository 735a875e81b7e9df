"""Interleaved rANS on vectors: a word is a token, coded by context, plus raw offset bits.

Each lane has two 32-bit states, one for tokens and one for offsets, refilled with 16-bit words
from one shared stream. A step codes `lanes` consecutive words. The arguments that recur:

- `split` = (base, zigzag, low, top): `word - base`, zigzagged if that flag is 1, drops its `low`
  bits and all but `top` bits after its leading one; those are the offset, the rest the token.
- `model` = (offsets, decay, floor, shift, contexts): the context follows the tokens found
  `offsets` back, see `_next_context`. Holes use the extra context number `contexts`, which is free.
- `tokens` has `LANES` spare bytes at its end, and zeros at its start for the largest offset.
- `holes` marks words that are not coded. It is empty if there are none.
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
    refill,
    write_bits,
)
from floatcomp.kernels.vector import (
    LANES,
    any_lane,
    as_signed,
    as_unsigned,
    bit_length,
    convert,
    lane_numbers,
    maximum,
    minimum,
    where,
)
from floatcomp.kernels.vector_memory import gather, load, put_words, store, store_within

ALPHABET = 256

Array = np.ndarray
Split = tuple[int, int, int, int]
Model = tuple[tuple[int, ...], int, int, int, int]


@helper
def _offset_width(token: Any, top: int) -> Any:
    """The bits of an offset that lie above the `low` ones."""
    return maximum(token >> top, 1) - 1


@helper
def _next_context(tokens: Array, at: int, activity: Any, idle: Any, model: Model) -> Any:
    """Add the neighbours' tokens to each lane's decaying total, and quantise that."""
    offsets, decay, floor, shift, contexts = model
    activity -= activity >> decay
    for offset in offsets:
        activity += convert(load(tokens, at - offset), np.int16)
    context = minimum(maximum(activity - floor, 0) >> shift, contexts - 1)
    return minimum(as_unsigned(context | convert(idle, np.int16)), contexts), activity


@helper
def _remember(tokens: Array, at: int, lanes: int, token: Any, idle: Any) -> None:
    """A hole repeats its lane's last token, so that it does not pass for a calm spot."""
    store(tokens, at, where(idle < 0, load(tokens, at - lanes), token))


@kernel
def tokenize(words: Array, split: Split, tokens: Array) -> None:
    base, zigzag, low, top = split
    lead = tokens.size - LANES - words.size
    for at in range(0, words.size, LANES):
        rest = load_distances(words, at, base, zigzag) >> low
        width = bit_length(rest >> (top + 1))
        store(tokens, lead + at, convert((width << top) + (rest >> width), np.uint8))


@kernel
def label(
    tokens: Array, holes: Array, lanes: int, model: Model, symbols: Array, counts: Array
) -> None:
    """Fill `symbols` with `context * ALPHABET + token`, and add them up in `counts`.

    `symbols` has `LANES` spare items. `counts` holds two interleaved tallies, so that a run of one
    symbol does not wait on one counter.
    """
    size = symbols.size - LANES
    lead = tokens.size - symbols.size
    free = model[4] * ALPHABET
    own = convert((lane_numbers() - lanes) >> 31, np.int8)
    activity = convert(0, np.int16)
    for at in range(0, size, lanes):
        token = load(tokens, lead + at)
        idle = idle_lanes(holes, at, min(lanes, size - at))
        context, activity = _next_context(tokens, lead + at, activity, idle, model)
        _remember(tokens, lead + at, lanes, token, idle & own)
        store(symbols, at, minimum(context * ALPHABET + convert(token, np.uint16), free))
    for at in range(size):
        counts[np.uint64(2 * symbols[at] + (at & 1))] += 1


@kernel
def encode(
    words: Array,
    split: Split,
    symbols: Array,
    lanes: int,
    entries: Array,
    table_bits: int,
    states: Array,
    stream: Array,
) -> int:
    """Undo `decode` step by step, writing `stream` from its end. Return where it starts.

    `entries[symbol]` packs a frequency above its first slot, 16 bits each.
    """
    base, zigzag, low, top = split
    free = entries.size - ALPHABET
    end = stream.size
    state, bits = convert(STATE_FLOOR, np.uint32), convert(STATE_FLOOR, np.uint32)
    for at in range((words.size - 1) // lanes * lanes, -1, -lanes):
        present = convert(lane_numbers(), np.int16) < min(lanes, words.size - at)
        symbol = where(present, load(symbols, at), free)
        width = where(symbol == free, 0, _offset_width(symbol & (ALPHABET - 1), top) + low)
        distance = load_distances(words, at, base, zigzag)
        bits, end = write_bits(bits, stream, end, as_signed(width), distance)

        entry = gather(entries, symbol)
        frequency = entry >> 16
        full = as_signed(frequency - 1 - (state >> (32 - table_bits)))
        end = put_words(stream, end, full, state)
        state = where(full < 0, state >> 16, state)
        # Exact for 32-bit operands, and unlike integer division it has a vector instruction.
        ratio = convert(state, np.float64) / convert(as_signed(frequency), np.float64)
        state += convert(ratio, np.uint32) * ((1 << table_bits) - frequency) + (entry & 0xFFFF)
    store(states, 0, state)
    store(states, LANES, bits)
    return end


@kernel
def decode(
    stream: Array,
    states: Array,
    lanes: int,
    slots: Array,
    table_bits: int,
    model: Model,
    split: Split,
    holes: Array,
    tokens: Array,
    out: Array,
) -> int:
    """Fill `out`. Return the words read, or -1 if a state does not end where encoding began.

    `slots` packs each slot's token, its rank within that token, and the frequency - 1, in 8, 12
    and 12 bits. It has 65,536 slots at most. `stream` has `LANES` spare words.
    """
    base, zigzag, low, top = split
    lead = tokens.size - LANES - out.size
    state, bits = load(states, 0), load(states, LANES)
    activity = convert(0, np.int16)
    read = 0
    for at in range(0, out.size, lanes):
        idle = idle_lanes(holes, at, min(lanes, out.size - at))
        context, activity = _next_context(tokens, lead + at, activity, idle, model)
        slot = convert(state, np.uint16) & ((1 << table_bits) - 1)
        entry = gather(slots, (context << table_bits) | slot)
        state = ((entry & 0xFFF) + 1) * (state >> table_bits) + ((entry >> 12) & 0xFFF)
        state, read = refill(state, stream, read)
        store(states, 0, state)  # or LLVM delays this refill until after the loop below
        token = entry >> 24
        _remember(tokens, lead + at, lanes, convert(token, np.uint8), idle)

        width = _offset_width(token, top)
        high = convert(token - (width << top), out)
        width += convert(where(idle < 0, 0, convert(low, np.uint8)), np.uint32)
        distance, bits, read = read_bits(bits, stream, read, width, high)
        store_within(out, at, as_words(distance, base, zigzag))
    return -1 if any_lane(((state ^ STATE_FLOOR) | (bits ^ STATE_FLOOR)) != 0) else read
