"""Quick measurements for the planner. Nothing here decides what a stored byte means."""

import numpy as np

from floatcomp.kernels.base.unaligned import leading_zeros
from floatcomp.kernels.base.vector import LANES, as_signed, convert, lane_bits, maximum
from floatcomp.kernels.base.vector_memory import load, store
from floatcomp.kernels.base.vector_streams import put_words
from floatcomp.kernels.jit import kernel

Array = np.ndarray

_BITS_PER_TABLE_ENTRY = 5.0
_SIZE_BITS = np.uint64(2**63 - 1)


@kernel
def neighbours(words: Array, places: Array, offsets: Array, out: Array) -> None:
    """`out[i, j] = words[places[j] - offsets[i]]`, or the first word where that is before it."""
    for column in range(places.size):
        for row in range(offsets.size):
            out[row, column] = words[np.uint64(max(places[column] - offsets[row], 0))]


@kernel
def distances(
    words: Array, holes: Array, base: int, zigzag: int, places: Array, offsets: Array, out: Array
) -> None:
    """Like `neighbours`, but each word as its distance from `base`, as the coders will see it.

    A hole takes the distance of the place before, which says as little as it can.
    """
    unused = 64 - 8 * words.itemsize
    for column in range(places.size):
        for row in range(offsets.size):
            at = max(places[column] - offsets[row], 0)
            if holes.size and holes[at]:
                at = places[max(column - 1, 0)]
            step = (np.int64(words[np.uint64(at)]) - base) << unused
            distance = (step << 1) ^ (step >> 63) if zigzag else step
            out[row, column] = np.int64(np.uint64(distance) >> np.uint64(unused) & _SIZE_BITS)


@kernel
def coding_bits(rows: Array, plans: Array, total: int, counts: Array, out: Array) -> None:
    """For each plan, the bits per value that `total` values like the int64 sample would take.

    A plan is four rows of `rows`, to be combined as a - b - c + d, and a split as in `rans`.
    `counts` is 256 zeros.
    """
    size = rows.shape[1]
    # A sample fits its own histogram too well, by about 0.7 bit for each token that it holds.
    penalty = 0.7 * (1 - size / total) + _BITS_PER_TABLE_ENTRY * size / total
    for plan in range(out.size):
        a, b, c, d = plans[plan, 0], plans[plan, 1], plans[plan, 2], plans[plan, 3]
        base, zigzag, low, top = plans[plan, 4], plans[plan, 5], plans[plan, 6], plans[plan, 7]
        widths = 0
        for at in range(size):
            value = rows[a, at] - rows[b, at] - rows[c, at] + rows[d, at] - base
            rest = np.uint64((value << zigzag) ^ ((value >> 63) & -zigzag)) >> np.uint64(low)
            width = max(63 - leading_zeros(rest) - top, 0)
            counts[np.uint8((width << top) + np.int64(rest >> np.uint64(width)))] += 1
            widths += width
        bits = np.float64(widths)
        for token in range(256):
            if counts[token]:
                bits += counts[token] * np.log2(size / counts[token]) + penalty
                counts[token] = 0
        out[plan] = bits / size + low


@kernel
def pick_hashes(words: Array, step: int, thinning: int, out: Array) -> tuple[int, int]:
    """Hash each word with three earlier ones, `step` apart, and keep the hashes that start with
    `thinning` zero bits, at the end of `out`. Equal runs are kept or dropped together.

    Return where they start, and how many words were read before `out` was full.
    """
    start = out.size
    for at in range(3 * step, words.size - LANES + 1, LANES):
        digest = convert(1, np.uint32)
        for back in range(4 if step else 1):
            word = load(words, at - back * step)
            digest += convert(word ^ (word >> (lane_bits(words) // 2 + 1)), digest)
            digest *= 0x9E3779B1
            digest ^= digest >> 15
        digest *= 0x85EBCA6B
        start = put_words(out, start, as_signed(digest >> (32 - thinning)) - 1, digest)
        if start < LANES:
            return start, at
    return start, words.size


@kernel
def difference_sizes(
    values: Array, places: Array, step: int, distances: Array, floor: float, out: Array
) -> None:
    """For each distance, the mean log2 size of differences at it, taken of those at `step` if that
    is not 0. Sizes start from `floor`, where NaNs count too."""
    for index in range(distances.size):
        total = 0
        for at in places:
            far = max(at - distances[index], step)
            change = np.float64(values[at]) - np.float64(values[far])
            if step:
                change -= np.float64(values[at - step]) - np.float64(values[far - step])
            size = np.float64(abs(change) + floor if abs(change) < 1e300 else floor)
            total += size.view(np.int64) >> 44
        out[index] = total / (256 * places.size)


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


@kernel
def commonest(ordered: Array) -> tuple[int, int, int]:
    """For sorted words: how many differ, and where the longest run starts and how long it is."""
    distinct, start, best, longest = 0, 0, 0, 0
    for at in range(1, ordered.size + 1):
        if at == ordered.size or ordered[at] != ordered[start]:
            distinct += 1
            if at - start > longest:
                best, longest = start, at - start
            start = at
    return distinct, best, longest
