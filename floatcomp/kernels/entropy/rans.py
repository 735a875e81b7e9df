"""Interleaved rANS on vectors: a word is a token, coded by context, plus raw offset bits.

Each lane has a 32-bit state, refilled with 16-bit words from one shared stream. The offsets are in
a second stream, see `raw_bits`. Both streams end in their states. The arguments that recur:

- `split` = (base, zigzag, low, top): `word - base`, zigzagged if that flag is 1, drops its `low`
  bits and all but `top` bits after its leading one; those are the offset, the rest the token.
- `model` = (offsets, decay, floor, shift, contexts): the context follows the tokens found
  `offsets` back, see `_next_context`. Holes use the extra context number `contexts`, which is free.
- `tokens` has `LANES` spare bytes at its end, and zeros at its start for the largest offset.
- `holes` marks words that are not coded. It is empty if there are none.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.base.constants import ALPHABET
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
from floatcomp.kernels.base.vector_memory import gather, load, store, store_within
from floatcomp.kernels.base.vector_streams import put_words, take_words
from floatcomp.kernels.entropy.rans_tables import read_slots
from floatcomp.kernels.entropy.raw_bits import (
    all_read,
    as_words,
    idle_lanes,
    load_distances,
    read_bits,
    start_reading,
    start_writing,
    states_of,
    tokens_of,
    write_bits,
)
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import view

_STATE_FLOOR = 1 << 16
_MAX_CONTEXTS, _MAX_DECAY, _MAX_SLOTS = 31, 4, 1 << 16
_NEAREST = (LANES,) * 6
_NO_OFFSETS = np.ones(LANES, np.uint32)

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
    (a, b, c, d, e, f), decay, floor, shift, contexts = model
    activity -= activity >> decay
    activity += convert(load(tokens, at - a), activity) + convert(load(tokens, at - b), activity)
    activity += convert(load(tokens, at - c), activity) + convert(load(tokens, at - d), activity)
    activity += convert(load(tokens, at - e), activity) + convert(load(tokens, at - f), activity)
    context = minimum(maximum(activity - floor, 0) >> shift, contexts - 1)
    return minimum(as_unsigned(context | convert(idle, np.int16)), contexts), activity


@helper
def _remember(tokens: Array, at: int, token: Any, idle: Any) -> None:
    """A hole repeats its lane's last token, so that it does not pass for a calm spot."""
    store(tokens, at, where(idle < 0, load(tokens, at - LANES), token))


@kernel
def tokenize(words: Array, split: Split, tokens: Array) -> None:
    base, zigzag, low, top = split
    lead = tokens.size - LANES - words.size
    for at in range(0, words.size, LANES):
        rest = load_distances(words, at, base, zigzag) >> low
        store(tokens, lead + at, convert(tokens_of(rest, top), np.uint8))


@kernel
def label(tokens: Array, holes: Array, model: Model, symbols: Array, counts: Array) -> None:
    """Fill `symbols` with `context * ALPHABET + token`, and add them up in `counts`.

    `symbols` has `LANES` spare items. `counts` holds two interleaved tallies, so that a run of one
    symbol does not wait on one counter.
    """
    size = symbols.size - LANES
    lead = tokens.size - symbols.size
    free = model[4] * ALPHABET
    activity = convert(0, np.int16)
    for at in range(0, size, LANES):
        token = load(tokens, lead + at)
        idle = idle_lanes(holes, at, size - at)
        context, activity = _next_context(tokens, lead + at, activity, idle, model)
        _remember(tokens, lead + at, token, idle)
        store(symbols, at, minimum(context * ALPHABET + convert(token, np.uint16), free))
    for at in range(size):
        counts[np.uint64(2 * symbols[at] + (at & 1))] += 1


@kernel
def encode(
    words: Array,
    split: Split,
    symbols: Array,
    entries: Array,
    table_bits: int,
    stream: Array,
    offsets: Array,
    states: Array,
) -> tuple[int, int]:
    """Undo `decode` step by step, writing `stream` and `offsets` from their ends, and the `states`
    of both. Return where each starts.

    `entries[symbol]` packs a frequency above its first slot, 16 bits each.
    """
    base, zigzag, low, top = split
    free = entries.size - ALPHABET
    state, end, cursor = convert(_STATE_FLOOR, np.uint32), stream.size, start_writing(offsets)
    for at in range(words.size - 1 & -LANES, -1, -LANES):
        symbol = load(symbols, at)
        width = where(symbol == free, 0, _offset_width(symbol & (ALPHABET - 1), top) + low)
        distance = load_distances(words, at, base, zigzag)
        cursor = write_bits(cursor, offsets, convert(width, np.uint32), distance)

        entry = gather(entries, symbol)
        frequency = entry >> 16
        full = as_signed(frequency - 1 - (state >> (32 - table_bits)))
        end = put_words(stream, end, full, state)
        state = where(full < 0, state >> 16, state)
        # Exact for 32-bit operands, and unlike integer division it has a vector instruction.
        ratio = convert(state, np.float64) / convert(as_signed(frequency), np.float64)
        state += convert(ratio, np.uint32) * ((1 << table_bits) - frequency) + (entry & 0xFFFF)
    store(states, 0, state)
    store(states, LANES, states_of(cursor))
    return end, cursor[2]


@helper
def _read_model(node: Node, count: int) -> Model:
    floor, decay = nodes.signed_varint(node), nodes.varint(node, 0, _MAX_DECAY)
    shift, contexts = nodes.varint(node, 0, 15), nodes.varint(node, 2, _MAX_CONTEXTS)
    found = nodes.scratch(node, 6, np.int64)
    for index in range(6):
        found[index] = nodes.varint(node, LANES, 1 << 31)
        if found[index] > max(count, LANES):
            fail(node, "a context lies before its start")
    offsets = found[0], found[1], found[2], found[3], found[4], found[5]
    return offsets, decay, floor, shift, contexts


@kernel
def decode(node: Node, out: Array) -> None:
    table_bits, low, form = nodes.byte(node), nodes.byte(node), nodes.varint(node, 0, 31)
    base, zigzag, top = nodes.signed_varint(node), form >> 3 & 1, form & 7
    model = _read_model(node, out.size) if form >> 4 else (_NEAREST, 0, 0, 0, 1)
    if not 8 <= table_bits <= 12 or model[4] + 1 << table_bits > _MAX_SLOTS:
        fail(node, "it asks for tables of {} bits", table_bits)
    count = nodes.varint(node, 0, 1 << 32)
    offsets = nodes.take(node, count, np.uint32) if count else _NO_OFFSETS
    slots = read_slots(node, model[4], table_bits, low, top, lane_bits(out))
    if offsets.size < LANES or nodes.remaining(node) < 4 * LANES or nodes.remaining(node) & 1:
        fail(node, "its streams are cut short")
    stream = nodes.take(node, nodes.remaining(node) >> 1, np.uint16)  # the states pad both streams
    state, read = load(view(stream[stream.size - 2 * LANES :], np.uint32), 0), 0
    cursor = start_reading(load(offsets, offsets.size - LANES))

    a, b, c, d, e, f = model[0]
    lead, holes = max(a, b, c, d, e, f), nodes.holes_of(node, out.size)
    tokens = nodes.scratch(node, lead + out.size + 2 * LANES, np.uint8)
    for at in range(0, lead, LANES):
        store(tokens, at, convert(0, tokens))
    activity, resting = convert(0, np.int16), False
    width = high = convert(0, np.uint32)
    for at in range(0, out.size + LANES, LANES):
        idle = idle_lanes(holes, at, out.size - at)
        context = convert(idle, np.uint16) & 1
        if model[4] > 1:
            context, activity = _next_context(tokens, lead + at, activity, idle, model)
        rested, resting = resting, not any_lane(idle == 0)
        if rested and resting:
            store(tokens, lead + at, load(tokens, lead + at - LANES))
            store_within(out, at - LANES, convert(base, out))
            continue
        slot = convert(state, np.uint16) & ((1 << table_bits) - 1)
        entry = gather(slots, (context << table_bits) | slot)
        if at:
            distance, cursor = read_bits(cursor, offsets, width, convert(high, out))
            store_within(out, at - LANES, as_words(distance, base, zigzag))
        token, quotient = entry >> 24, state >> table_bits
        _remember(tokens, lead + at, convert(token, np.uint8), idle)
        state = (entry & 0xFFF) * quotient + (quotient + (entry >> 12 & 0xFFF))
        drained = as_signed(state >> 16) - 1
        fresh, read = take_words(stream, min(read, stream.size - LANES), drained)
        state = where(drained < 0, state << 16 | fresh, state)

        width = _offset_width(token, top)
        high = token - (width << top)
        width += (convert(idle, np.uint32) ^ -1) & low
    unfinished = any_lane(state != _STATE_FLOOR)
    if unfinished or read != stream.size - 2 * LANES or not all_read(cursor, offsets):
        fail(node, "its streams do not end where its values do")
