"""What an array would cost after differences, and with which split, judged on a sample.

Samples are int64 whatever the array holds, so the pricing compiles once.
"""

import numpy as np

from floatcomp.kernels.base.constants import ALPHABET
from floatcomp.kernels.base.unaligned import leading_zeros
from floatcomp.kernels.base.wrapping import minus, plus
from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray
Split = tuple[int, int, int, int]

# How a plan splits words: around a centre, or upwards from the least in steps that are even, that
# grow beyond the bulk of the values, or that grow from the start.
CENTRED, EVEN, BULK, GROWING = range(4)
SPARE_WORK = ALPHABET + 64

_FEW = SPARE_WORK - ALPHABET - 1  # values that are enough for quartiles
_BITS_PER_TABLE_ENTRY = 5.0
_HOPELESS_BITS = 4  # by which a plan loses, for other splits of the same values to be skipped


@kernel
def gather(
    words: Array, holes: Array, places: Array, distances: Array, sign: int, unused: int, near: Array
) -> tuple[int, bool]:
    """Fill a row of `near` for each of `distances` with the signed words that far before `places`,
    and the last row with the words as they would be coded without differences.

    For floats, `sign` has the sign bit and all above it set, and words become integers as in
    `float_bits`. Return the union of the words' bits, and whether the last row is folded.
    """
    union, negatives, peak = 0, 0, 0
    for column in range(places.size):
        for row in range(distances.size):
            at = places[column] - distances[row]
            if holes.size:  # differences skip holes; beyond a few, any other value is as near
                for _ in range(4):
                    at -= distances[row] * (at >= 0 and holes[at])
                at = places[max(column - 1, 0)] if at >= 0 and holes[at] else at
            word = np.int64(words[np.uint64(at)]) if at >= 0 else 0
            union |= word
            near[row, column] = (word & ~sign) >> unused ^ (word & sign) >> 63
        own = near[0, column]
        negatives -= own >> 63
        peak = max(peak, own ^ own >> 63)
    folded = sign != 0 and places.size < 8 * negatives < 7 * places.size
    for column in range(places.size):
        own = near[0, column]
        near[len(near) - 1, column] = (
            (peak - (own ^ own >> 63) << 1) - (own >> 63) if folded else own
        )
    return union, folded


@helper
def _quartiles(work: Array, size: int) -> tuple[int, int, int]:
    """Of a few of the values, which are sorted by insertion."""
    count = min(size, _FEW, size // 8 + 15)
    for index in range(count):
        value, at = work[SPARE_WORK + index * size // count], ALPHABET + index
        while at > ALPHABET and work[at - 1] > value:
            work[at] = work[at - 1]
            at -= 1
        work[at] = value
    lower, upper = ALPHABET + count // 4, ALPHABET + count - 1 - count // 4
    return work[lower], work[ALPHABET + count // 2], work[upper]


@helper
def _split(work: Array, size: int, kind: int, total: int, limits: tuple[int, int]) -> Split:
    """`CENTRED` leaves the low bits to the caller. `limits` are those of all values, if known."""
    least, most = limits if kind != CENTRED else (1, 0)
    balance = 0
    for at in range(SPARE_WORK, SPARE_WORK + size):
        value = work[np.uint64(at)]
        least, most = min(least, value), max(most, value)
        balance += (value > 0) - (value < 0)
    lower = median = upper = 0
    if kind == BULK or (kind == CENTRED and 4 * abs(balance) > size):
        lower, median, upper = _quartiles(work, size)
    if kind == CENTRED:
        rising = least >= 0 and 0 < median < minus(upper, lower)  # as the gaps of sorted values are
        trend = not rising and abs(median) > minus(upper, lower) >> 1
        return median if trend else 0, 1 - rising, 0, 2 if total > 2000 else 1
    span = 64 - leading_zeros(minus(most, least))
    fine = 8 if total > 8000 else 6 if total > 600 else 4
    if kind == EVEN or span <= fine:
        return least, 0, max(0, span - fine), 7
    if kind == GROWING:
        return least, 0, 0, 2
    bulk = 64 - leading_zeros(minus(upper, least))
    return least, 0, max(0, max(bulk - fine // 2 - 1, span - 19)), fine // 2


@kernel
def price(
    near: Array,
    plans: Array,
    spare: int,
    total: int,
    limits: tuple[int, int],
    work: Array,
    out: Array,
) -> tuple[int, Split, int]:
    """Price `total` words, whose top `spare` bits do not count, under each of `plans`.

    A plan is a way to split, a handicap in 256ths of a bit, and rows of `near` to add and subtract
    in turn, up to a -1. `out` gets its bits for each value, and the share of values at its base.
    `work` has `SPARE_WORK` more zeros than a row has items. Return the cheapest plan, its split as
    in `rans`, and the bits of a distance that an eighth of the values stay under.
    """
    size = near.shape[1]
    # A sample fits its own histogram too well, by about 0.7 bit for each token that it holds.
    penalty = 0.7 * (1 - size / total) + _BITS_PER_TABLE_ENTRY * size / total
    best, least_bits = (0, (0, 0, 0, 0), 0), np.inf
    for plan in range(plans.shape[0]):
        if plans[plan, 0] != CENTRED and out[plan - 1, 0] > least_bits + _HOPELESS_BITS:
            out[plan, 0], out[plan, 1] = out[plan - 1, 0], 0.0
            continue
        for term in range(2, plans.shape[1]):
            row, flip, keep = plans[plan, term], -(term & 1), -(term > 2)
            for at in range(size if row >= 0 else 0):
                value = plus(work[SPARE_WORK + at] & keep, minus(near[row, at] ^ flip, flip))
                work[SPARE_WORK + at] = value << spare >> spare

        base, zigzag, low, top = _split(work, size, plans[plan, 0], total, limits)
        widths = low * size
        for at in range(SPARE_WORK, SPARE_WORK + size):
            value = minus(work[np.uint64(at)], base) << spare
            rest = np.uint64(value << zigzag ^ value >> 63 & -zigzag) >> np.uint64(spare + low)
            width = max(63 - leading_zeros(rest) - top, 0)
            work[np.uint8((width << top) + np.int64(rest >> np.uint64(width)))] += 1
            widths += width

        bits, seen, core, small, zeros = np.float64(widths), 0, 0, 0, work[0]
        for token in range(ALPHABET):
            count = work[token]
            if count:
                bits += count * np.log2(size / count) + penalty
                length = low + (token >> top) + top if token >> top else low
                core = length if 32 * seen <= size else core
                small = length if 8 * seen <= size else small
                seen += count
                work[token] = 0
        out[plan, 0], out[plan, 1] = bits / size, zeros / size
        # Tokens finer than the core of the distribution would only fill the tables.
        if plans[plan, 0] == CENTRED and 128 * zeros <= size:
            low = min(max(core - (3 if total > 2000 else 1), 0), 60 - spare)
        if bits / size + plans[plan, 1] / 256 < least_bits:
            best = plan, (base, zigzag, low, top), small
            least_bits = bits / size + plans[plan, 1] / 256
    return best
