"""The encoder's passes over whole arrays, where NumPy would need several, or a boolean index."""

from typing import Any

import numpy as np

from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
    as_unsigned,
    convert,
    lane_bits,
    sum_lanes,
    where,
)
from floatcomp.kernels.base.vector_memory import load, load_within, store, store_within
from floatcomp.kernels.base.wrapping import minus, plus
from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray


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


@helper
def _changes(flags: Array, stride: int, at: int) -> Any:
    """1 where a flag, compared with the one `stride` before, is unlike its neighbour."""
    changes = load(flags, at) ^ load(flags, at - 1)
    return changes ^ load(flags, at - stride) ^ load(flags, at - stride - 1) if stride else changes


@kernel
def count_runs(flags: Array, stride: int) -> float:
    """About how many runs `runs` would store for this stride. `flags` are 0 or 1."""
    total = convert(0.0, np.float32)
    for start in range(1, flags.size - LANES, 64 * LANES):
        counts = convert(0, flags)
        for at in range(start, min(start + 64 * LANES, flags.size - LANES), LANES):
            counts += _changes(flags, stride * (at > stride), at)
        total += convert(counts, total)
    return sum_lanes(total)


@kernel
def find_runs(flags: Array, stride: int, lengths: Array) -> int:
    """Fill `lengths` with the runs that `runs` stores for this stride, and return their number."""
    count, last, before, at = 0, 0, 0, 0
    while at < flags.size:
        if stride < at < flags.size - LANES and not any_lane(_changes(flags, stride, at) != 0):
            at += LANES
            continue
        for place in range(at, min(at + LANES, flags.size)):
            flag = np.int64(flags[np.uint64(place)])
            flag ^= flags[np.uint64(place - stride)] if 0 < stride <= place else 0
            lengths[np.uint64(count)] = place - last
            count += flag ^ before
            last, before = place if flag != before else last, flag
        at += LANES
    return count


@kernel
def subtract(words: Array, terms: Array, magnitude: int, steps: Array) -> None:
    """Add and subtract in turn the signed words at the distances `terms`, where there are such.

    Negative words first have the bits `magnitude` flipped, which puts floats in order.
    """
    top, whole = lane_bits(words) - 1, words.size & -LANES
    for at in range(0, whole, LANES):
        total = convert(0, words)
        for pair in range(0, terms.size, 2):
            if terms[pair] <= at:
                word = load(words, at - terms[pair])
                total += word ^ word >> top & magnitude
            if terms[pair + 1] <= at:
                word = load(words, at - terms[pair + 1])
                total -= word ^ word >> top & magnitude
        store(steps, at, total)
    # What vectors leave: the last words, and the first that each term reaches.
    for at in range(whole, words.size):
        steps[at] = 0
    for index in range(terms.size):
        at = terms[index]
        while at < words.size:
            if at & LANES - 1 == 0 and at < whole:
                at = whole
                continue
            single = words[at - terms[index]] ^ words[at - terms[index]] >> top & magnitude
            steps[at] = minus(steps[at], single) if index & 1 else plus(steps[at], single)
            at += 1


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
