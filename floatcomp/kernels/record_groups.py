"""Numbers the distinct values of an int64 array, and predicts within the groups that they form."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.hashing import SIGNED_GOLDEN
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.unaligned import bit_length

_FRACTION = 8


@kernel
def rank_narrow(values: np.ndarray, least: int, table: np.ndarray) -> int:
    """Write the rank of each value to `table[value - least]`, in int32 zeros. Returns the count."""
    for i in range(values.size):
        table[uint64(values[i] - least)] = 1
    count = 0
    for i in range(table.size):
        used = table[i]
        table[i] = count
        count += used
    return count


@kernel
def look_up(values: np.ndarray, least: int, table: np.ndarray, found: np.ndarray) -> None:
    for i in range(values.size):
        found[i] = table[uint64(values[i] - least)]


@helper
def _count_ones(word: int) -> int:
    word -= (word >> 1) & 0x5555555555555555
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333)
    return ((((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56) & 0x7F


@kernel
def rank_sparse(values: np.ndarray, least: int, table: np.ndarray, ranks: np.ndarray) -> int:
    """Rank through a bit for each possible value. `table` has two int64 zeros for every 64."""
    for i in range(values.size):
        place = values[i] - least
        table[uint64(place >> 6), 0] |= 1 << (place & 63)
    count = 0
    for i in range(len(table)):
        table[i, 1] = count
        count += _count_ones(table[i, 0])
    for i in range(values.size):
        place = values[i] - least
        line = uint64(place >> 6)
        ranks[i] = table[line, 1] + _count_ones(table[line, 0] & ((1 << (place & 63)) - 1))
    return count


@kernel
def tally(groups: np.ndarray, sizes: np.ndarray) -> None:
    for group in groups:
        sizes[uint64(group)] += 1


@kernel
def number_wide(
    values: np.ndarray, table: np.ndarray, numbers: np.ndarray, distinct: np.ndarray
) -> int:
    """Number values by first appearance. Returns -1 if `distinct` cannot hold them.

    `table` is int32 zeros: a power of two, longer than `distinct`.
    """
    count, mask = 0, table.size - 1
    for i in range(values.size):
        value = values[i]
        slot = (((value ^ (value >> 32)) * SIGNED_GOLDEN) >> 32) & mask
        while table[uint64(slot)] and distinct[uint64(table[uint64(slot)] - 1)] != value:
            slot = (slot + 1) & mask
        if table[uint64(slot)] == 0:
            if count == distinct.size:
                return -1
            distinct[count] = value
            count += 1
            table[uint64(slot)] = count
        numbers[i] = table[uint64(slot)] - 1
    return count


@kernel
def classify(values: np.ndarray, cuts: np.ndarray, classes: np.ndarray) -> None:
    """Add to `classes` the number of cuts that each value reaches."""
    for start in range(0, values.size, 1024):  # a stretch that stays in the cache
        for k in range(cuts.size):
            cut = cuts[k]
            for i in range(uint64(start), uint64(min(start + 1024, values.size))):
                classes[i] += values[i] >= cut


@kernel
def regroup(
    groups: np.ndarray, starts: np.ndarray, by_row: np.ndarray, by_group: np.ndarray, undo: bool
) -> None:
    """Copy between row order and a stable sort by group. Uses up `starts`."""
    for i in range(groups.size):
        group = uint64(groups[i])
        place = uint64(starts[group])
        starts[group] += 1
        if undo:
            by_row[i] = by_group[place]
        else:
            by_group[place] = by_row[i]


@kernel
def vote(groups: np.ndarray, values: np.ndarray, leads: np.ndarray, table: np.ndarray) -> None:
    """Find the value that most of each group holds, if there is one. `leads` starts as zeros."""
    for i in range(groups.size):
        group = uint64(groups[i])
        lead, value = leads[group], values[i]
        leader = value ^ ((table[group] ^ value) & -int64(lead > 0))
        table[group], leads[group] = leader, lead + 2 * (leader == value) - 1


@kernel
def mark_later(groups: np.ndarray, seen: np.ndarray, later: np.ndarray) -> None:
    """Mark the rows that are not the first of their group. `seen` starts out clear."""
    for i in range(groups.size):
        later[i] = seen[uint64(groups[i])]
        seen[uint64(groups[i])] = True


@kernel
def follow(
    groups: np.ndarray,
    memory: int,
    state: np.ndarray,
    firsts: np.ndarray,
    values: np.ndarray,
    residuals: np.ndarray,
    undo: bool,
) -> None:
    """Predict from the earlier values of the group: the last, or a mean of about 2 ** `memory`.

    `firsts` has the first value of each group and `residuals` the rest. `state` is two zeros
    for each group.
    """
    fraction = _FRACTION if memory else 0
    half, used = (1 << fraction) >> 1, 0
    for i in range(groups.size):
        group = uint64(groups[i])
        mean, seen = state[group, 0], state[group, 1]
        guess = (mean + half) >> fraction
        if undo:
            value = residuals[uint64(used)] + guess if seen else firsts[group]
            values[i] = value
        else:
            value = values[i]
            if seen:
                residuals[uint64(used)] = value - guess
            else:
                firsts[group] = value
        used += seen > 0
        rate = min(bit_length(seen), memory)
        state[group, 0], state[group, 1] = mean + (((value << fraction) - mean) >> rate), seen + 1


@kernel
def move_to_front(
    groups: np.ndarray,
    starts: np.ndarray,
    depth: int,
    held: np.ndarray,
    lists: np.ndarray,
    values: np.ndarray,
    places: np.ndarray,
    misses: np.ndarray,
    undo: bool,
) -> int:
    """Code each value as its place among the `depth` latest of its group, or `depth` for a miss.

    A group's list begins at its entry of `starts`; `held` (zeros) counts what it holds. Returns
    the number of misses, or -1 for a place or a miss that does not exist.
    """
    missed = 0
    for i in range(groups.size):
        group = uint64(groups[i])
        start, size = starts[group], held[group]
        if undo:
            place = places[i]
            if place == depth and missed < misses.size:
                value = misses[missed]
            elif 0 <= place < size:
                value = lists[uint64(start + place)]
            else:
                return -1
            values[i] = value
        else:
            value, place = values[i], 0
            while place < size and lists[uint64(start + place)] != value:
                place += 1
            if place == size:
                place, misses[missed] = depth, value
            places[i] = place
        if place == depth:
            missed += 1
            held[group] = min(size + 1, depth)
            place = held[group] - 1
        for k in range(start, start + place + 1):
            value, lists[uint64(k)] = lists[uint64(k)], value
    return missed
