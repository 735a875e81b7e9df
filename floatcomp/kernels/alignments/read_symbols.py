"""Strings of symbols, such as qualities, under contexts from their own past and from a side track.

A context is two masks: one on the last eight symbols (a byte each, the latest lowest), and one on
a word of features, whose fields are named below.
"""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.constants import GOLDEN
from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.entropy.mixing import Mixer, set_context
from floatcomp.kernels.entropy.range_coder import Coder
from floatcomp.kernels.entropy.symbol_counts import Counts, count_symbol
from floatcomp.kernels.entropy.symbol_trees import Tree, mix_symbol
from floatcomp.kernels.jit import helper, kernel

# The first bit of each feature. All but the side track take a byte. Only `mix` has the last four.
SIDE, GROUP, PLACE, PEAK, RECENT, USUAL, UNREST = 0, 16, 24, 32, 40, 48, 56

PARENT_BITS = 10

_SILVER = np.uint64(0x2545F4914F6CDD1D)


@helper
def _features(history: int, place: int, recent: int, usual: int, unrest: int) -> int:
    peak = max((history >> 8) & 255, (history >> 16) & 255)
    word = min(place, 255) << PLACE | peak << PEAK | (recent >> 8) << RECENT
    return word | (usual >> 8) << USUAL | bit_length(unrest * unrest >> 12) << UNREST


@helper
def _averages(symbol: int, last: int, place: int, recent: int, usual: int, unrest: int) -> tuple:
    """In 256ths: the mean of the last few symbols, that of many, and the mean jump."""
    pace = min(bit_length(place), 5)
    jump = abs(symbol - last) << 8 if place else 0
    return (
        recent + ((symbol << 8) - recent >> min(pace, 2)),
        usual + ((symbol << 8) - usual >> pace),
        unrest + (jump - unrest >> min(pace, 4)),
    )


@helper
def _hash(masks: np.ndarray, index: int, history: int, features: int) -> np.uint64:
    """Linear, so that the top bits spread neighbouring contexts evenly."""
    past, others = uint64(history & masks[2 * index]), uint64(features & masks[2 * index + 1])
    return past * GOLDEN + others * _SILVER


@kernel
def count(
    coder: Coder,
    masks: np.ndarray,
    counts: Counts,
    symbols: np.ndarray,
    lengths: np.ndarray,
    groups: np.ndarray,
    side: np.ndarray,
) -> None:
    """Code `symbols` (uint8) under the second context, which starts from the first.

    `lengths` must add up to their number. `groups` (uint8) has an item for each string, and `side`
    (uint16) one for each symbol, or none. `counts` has 2 ** n rows.
    """
    at, symbol, shift = 0, 0, uint64(65 - bit_length(counts.rows.size // counts.stride))
    for string in range(lengths.size):
        history, group = -1, int64(groups[string]) << GROUP
        for place in range(lengths[string]):
            features = min(place, 255) << PLACE | group
            features |= int64(side[uint64(at)]) if side.size else 0
            wider = int64(_hash(masks, 0, history, features) >> uint64(64 - PARENT_BITS))
            context = int64(_hash(masks, 1, history, features) >> shift)
            symbol = symbol if coder.decoding else int64(symbols[uint64(at)])
            symbol = count_symbol(coder, counts, context, wider, symbol)
            symbols[uint64(at)] = symbol
            history, at = history << 8 | symbol, at + 1


@kernel
def mix(
    coder: Coder,
    tree: Tree,
    masks: np.ndarray,
    mixer: Mixer,
    symbols: np.ndarray,
    lengths: np.ndarray,
    groups: np.ndarray,
    side: np.ndarray,
) -> None:
    """Like `count`, under a mix of all contexts."""
    at = 0
    for string in range(lengths.size):
        history, recent, usual, unrest = -1, 0, 0, 0
        group = int64(groups[string]) << GROUP
        for place in range(lengths[string]):
            features = _features(history, place, recent, usual, unrest) | group
            features |= int64(side[at]) if side.size else 0
            for index in range(mixer.contexts):
                set_context(mixer, index, int64(_hash(masks, index, history, features)))
            symbols[at] = symbol = mix_symbol(coder, tree, mixer, int64(symbols[at]))
            recent, usual, unrest = _averages(symbol, history & 255, place, recent, usual, unrest)
            history, at = history << 8 | symbol, at + 1


@kernel
def translate(
    source: np.ndarray,
    lengths: np.ndarray,
    backward: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    """Look each byte up in `table`; for a `backward` string, in its second half, and reverse it."""
    start = 0
    for string in range(lengths.size):
        length = lengths[string]
        if backward[string]:
            for i in range(length):
                out[uint64(start + i)] = table[256 + source[uint64(start + length - 1 - i)]]
        else:
            for i in range(start, start + length):
                out[uint64(i)] = table[source[uint64(i)]]
        start += length


@kernel
def align(
    source: np.ndarray,
    offsets: np.ndarray,
    rows: np.ndarray,
    lengths: np.ndarray,
    shift: int,
    bits: int,
    side: np.ndarray,
) -> None:
    """Append a symbol of `bits` to each item of `side`, whose strings have `lengths`.

    At place p of string s, that is symbol p + `shift` of the source's string `rows[s]`, or all ones
    if there is none. A row may be -1.
    """
    at, ones = 0, (1 << bits) - 1
    for string in range(lengths.size):
        row = rows[string]
        start, end = (offsets[row], offsets[row + 1]) if row >= 0 else (0, 0)
        for place in range(start + shift, start + shift + lengths[string]):
            symbol = int64(source[uint64(place)]) & ones if start <= place < end else ones
            side[uint64(at)] = int64(side[uint64(at)]) << bits | symbol
            at += 1


@kernel
def tally(data: np.ndarray, counts: np.ndarray) -> None:
    for byte in data:
        counts[byte] += 1
