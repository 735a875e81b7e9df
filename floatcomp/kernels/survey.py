"""Quick measurements for the planner. Nothing here decides what a stored byte means."""

import numpy as np

from floatcomp.kernels.jit import kernel
from floatcomp.kernels.vector import LANES, as_signed, bit_length, convert, maximum
from floatcomp.kernels.vector_memory import load, load_within, store

Array = np.ndarray

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BITS_PER_TABLE_ENTRY = 5.0


@kernel
def neighbours(words: Array, places: Array, offsets: Array, out: Array) -> None:
    """`out[i, j] = words[places[j] - offsets[i]]`, or the first word where that is before it."""
    for column in range(places.size):
        for row in range(offsets.size):
            out[row, column] = words[np.uint64(max(places[column] - offsets[row], 0))]


@kernel
def coding_bits(sample: Array, zigzag: int, low: int, top: int, total: int) -> float:
    """Bits per value that `total` values like the int64 `sample` take as tokens and offsets."""
    counts = np.zeros(256, np.int32)
    tokens = np.empty(sample.size + LANES, np.int64)
    for at in range(0, sample.size, LANES):
        value = load_within(sample, at)
        rest = convert((value << zigzag) ^ ((value >> 63) & -zigzag), np.uint64) >> low
        width = bit_length(rest >> (top + 1))
        store(tokens, at, as_signed((width << top) + (rest >> width)))
    bits = 0.0
    for at in range(sample.size):
        counts[np.uint64(min(tokens[at], 255))] += 1
        bits += max(tokens[at] >> top, 1) - 1
    # A sample fits its own histogram too well, by about 0.7 bit for each token that it holds.
    penalty = 0.7 * (1 - sample.size / total) + _BITS_PER_TABLE_ENTRY * sample.size / total
    for count in counts:
        if count:
            bits += count * np.log2(sample.size / count) + penalty
    return bits / sample.size + low


@kernel
def census(words: Array, span: int, thinning: int, seen: Array) -> tuple[int, int]:
    """Count the runs of `span` words whose hash starts with `thinning` zero bits.

    Return how many there are, and how many of them differ. The zeroed `seen`, a power of two long,
    must have room to spare; counting stops when it is half full.
    """
    picked, distinct, digest = 0, 0, np.uint64(0)
    step = np.uint64(64 // span - 1)
    limit = np.uint64(0xFFFFFFFFFFFFFFFF) >> np.uint64(thinning)
    for word in words:
        digest = (digest << step << np.uint64(1)) + (word ^ word >> np.uint64(29)) * _GOLDEN
        if (digest + np.uint64(1)) * _GOLDEN <= limit:
            picked += 1
            mark = digest | np.uint64(1)
            slot = np.int64(digest >> np.uint64(40)) & (seen.size - 1)
            while seen[slot] != mark and seen[slot]:
                slot = (slot + 1) & (seen.size - 1)
            if not seen[slot]:
                seen[slot] = mark
                distinct += 1
                if 2 * distinct > seen.size:
                    break
    return picked, distinct


@kernel
def lag_scores(series: Array, places: Array, scores: Array) -> None:
    """Add up how far each float32 place is from the value `scores.size - i` before it.

    Distances count by their logarithm, read off their bits, so that no outlier decides.
    """
    for place in places:
        value = series[place]
        for at in range(0, scores.size, LANES):
            gap = load(series, place - scores.size + at) - value
            size = maximum((as_signed(gap) & 0x7FFFFFFF) >> 19, 0)
            store(scores, at, load(scores, at) + size)
