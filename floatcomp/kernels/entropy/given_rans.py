"""The coder of `rans` for signed words, each with a context that both sides are given.

The encoder is that of `rans`. `contexts` has `LANES` spare items.
"""

import numpy as np

from floatcomp.kernels.base.constants import ALPHABET
from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
    as_signed,
    as_unsigned,
    convert,
    maximum,
    minimum,
    where,
)
from floatcomp.kernels.base.vector_memory import gather, load, load_within, store, store_within
from floatcomp.kernels.base.vector_streams import take_words
from floatcomp.kernels.entropy.raw_bits import (
    as_words,
    load_distances,
    read_bits,
    start_reading,
    tokens_of,
)
from floatcomp.kernels.jit import kernel

Array = np.ndarray


@kernel
def by_exponent(floats: Array, mantissa_bits: int, first: int, tables: int, out: Array) -> None:
    """Contexts from 0, for exponents up to `first`, to `tables` - 1."""
    for at in range(0, floats.size, LANES):
        exponent = convert(load_within(floats, at) << 1 >> 1 >> mantissa_bits, np.int16)
        store(out, at, convert(minimum(maximum(exponent - first, 0), tables - 1), out))


@kernel
def label(words: Array, top: int, contexts: Array, symbols: Array, counts: Array) -> None:
    """As `rans.label`. The last context, that of holes, has one symbol."""
    free = counts.size - ALPHABET
    for at in range(0, words.size, LANES):
        token = convert(tokens_of(load_distances(words, at, 0, 1), top), symbols)
        store(symbols, at, minimum(convert(load(contexts, at), symbols) * ALPHABET + token, free))
    for at in range(words.size):
        counts[symbols[at]] += 1


@kernel
def decode(
    stream: Array,
    states: Array,
    offsets: Array,
    slots: Array,
    table_bits: int,
    top: int,
    contexts: Array,
    out: Array,
) -> tuple[int, int]:
    """As `rans.decode`."""
    state, read = load(states, 0), 0
    cursor = start_reading(load(offsets, offsets.size - LANES))
    for at in range(0, out.size, LANES):
        slot = convert(state, np.uint16) & ((1 << table_bits) - 1)
        entry = gather(slots, convert(load(contexts, at), slot) << table_bits | slot)
        token, quotient = entry >> 24, state >> table_bits
        state = (entry & 0xFFF) * quotient + (quotient + (entry >> 12 & 0xFFF))
        drained = as_signed(state >> 16) - 1
        fresh, read = take_words(stream, min(read, stream.size - LANES), drained)
        state = where(drained < 0, state << 16 | fresh, state)
        width = maximum(token >> top, 1) - 1
        distance, cursor = read_bits(cursor, offsets, width, convert(token - (width << top), out))
        store_within(out, at, as_words(distance, 0, 1))
    return -1 if any_lane((state ^ 1 << 16 | as_unsigned(cursor[1])) != 0) else read, cursor[2]
