"""The encoder's passes over whole arrays, where NumPy would need several, or a boolean index."""

import numpy as np

from floatcomp.kernels.base.unaligned import peek_word, trailing_zeros
from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
    as_unsigned,
    convert,
    lane_bits,
    sum_lanes,
    where,
)
from floatcomp.kernels.base.vector_memory import load, load_within, store_within
from floatcomp.kernels.jit import kernel

Array = np.ndarray

_EACH_BYTE = np.uint64(0x0101010101010101)


@kernel
def extremes(words: Array, flags: Array, wanted: int, first: int) -> tuple[int, int, int, int]:
    """Of the signed words whose flag is `wanted`, as at `first`, or of all if there are no flags:
    the least, the most, the most without its sign bit, and the union of their bits."""
    kind, magnitude = words.dtype.type, ~(-1 << lane_bits(words) - 1)
    usual = least = most = union = words[first]
    peak = kind(usual & magnitude)
    for at in range(words.size):
        word = words[at]
        word = usual if flags.size and flags[at] != wanted else word
        least, most, union = min(least, word), max(most, word), kind(union | word)
        peak = max(peak, kind(word & magnitude))
    return least, most, peak, union


@kernel
def find_runs(flags: Array, stride: int, lengths: Array) -> int:
    """The number of runs that `runs` would store for this stride, and their `lengths`, unless that
    is empty. `flags` are 0 or 1, and are read eight at a time."""
    count, last, before = 0, 0, np.uint64(0)
    for at in range(0, flags.size, 8):
        word = peek_word(flags, at)
        if stride and at + 8 > stride:
            word ^= peek_word(flags, max(at - stride, 0)) << np.uint64(8 * max(stride - at, 0))
        changes = word ^ (word << np.uint64(8) | before)
        changes &= _EACH_BYTE >> np.uint64(8 * max(at + 8 - flags.size, 0))
        before = word >> np.uint64(56)
        if not lengths.size:
            count += np.int64(changes * _EACH_BYTE >> np.uint64(56))
            continue
        while changes:
            end = at + (trailing_zeros(changes) >> 3)
            lengths[count], last = end - last, end
            count += 1
            changes &= changes - np.uint64(1)
    return count


@kernel
def subtract(words: Array, terms: Array, magnitude: int, steps: Array) -> None:
    """Add and subtract in turn the signed words at the distances `terms`, where there are such.

    Negative words first have the bits `magnitude` flipped, which puts floats in order.
    """
    top = lane_bits(words) - 1
    for at in range(0, words.size, LANES):
        total = convert(0, words)
        for term in terms:
            total = 0 - total
            if term <= at:
                word = load_within(words, at - term)
                total -= word ^ word >> top & magnitude
        store_within(steps, at, total)
    for index in range(terms.size):  # the vectors that start before the first word
        for at in range(terms[index], min(terms[index] + LANES - 1 & -LANES, words.size)):
            first = np.uint64(
                words[at - terms[index]] ^ words[at - terms[index]] >> top & magnitude
            )
            steps[at] = np.uint64(steps[at]) + (~first + np.uint64(1) if index & 1 else first)


@kernel
def subtract_around(words: Array, holes: Array, stride: int, last: Array, steps: Array) -> None:
    """Differences at `stride`, as if holes held the word before. `last` is `stride` zeros."""
    if stride == 1:
        previous = last[0]
        for start in range(0, words.size, LANES):
            end = min(start + LANES, words.size)
            flags = load_within(holes, start)
            if 0 < start < words.size - LANES and not any_lane(flags | load(holes, start - 1) != 0):
                store_within(steps, start, load(words, start) - load(words, start - 1))
                previous = words[end - 1]
            elif not any_lane(flags == 0):
                store_within(steps, start, convert(0, steps))
            else:
                for at in range(np.uint64(start), np.uint64(end)):
                    word = previous if holes[at] else words[at]
                    steps[at], previous = word - previous, word
        return
    for start in range(0, words.size, stride):
        for column in range(np.uint64(min(stride, words.size - start))):
            at = np.uint64(start) + column
            step = (words[at] - last[column]) * np.uint8(not holes[at])
            steps[at] = step
            last[column] += step


@kernel
def find_errors(values: Array, holes: Array, limit: int, rebuilt: Array) -> tuple[int, int]:
    """Turn the signed words `rebuilt` into what they lack of `values`, or 0 in holes. Return how
    many are not 0, and how many of those are beyond `limit`."""
    wrong, misfits = 0, 0
    for at in range(0, values.size, LANES):
        error = load_within(values, at) - load_within(rebuilt, at)
        if holes.size:
            error &= convert(load_within(holes, at), error) - 1
        store_within(rebuilt, at, error)
        if any_lane(error != 0):
            ones = convert(1.0, np.float32)
            wrong += int(sum_lanes(where(error != 0, ones, 0.0)))
            misfits += int(sum_lanes(where(as_unsigned(error + limit) > 2 * limit, ones, 0.0)))
    return wrong, misfits
