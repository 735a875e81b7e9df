"""Ranks the distinct values of an int64 array, and predicts within the groups that they form."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.constants import SIGNED_GOLDEN
from floatcomp.kernels.base.wrapping import minus, times
from floatcomp.kernels.jit import helper, kernel


@helper
def multiply_golden(word: int) -> int:
    """A hash, best in its high bits."""
    return times(word, SIGNED_GOLDEN)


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
    word = minus(word, (word >> 1) & 0x5555555555555555)
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333)
    word = (word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F
    return times(word, 0x0101010101010101) >> 56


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
        ranks[i] = table[line, 1] + _count_ones(table[line, 0] & ~(-1 << (place & 63)))
    return count


@kernel
def vote(groups: np.ndarray, values: np.ndarray, leads: np.ndarray, table: np.ndarray) -> None:
    """Find the value that most of each group holds, if there is one. `leads` starts as zeros."""
    for i in range(groups.size):
        group = uint64(groups[i])
        lead, value = leads[group], values[i]
        leader = value ^ ((table[group] ^ value) & -int64(lead > 0))
        table[group], leads[group] = leader, lead + 2 * (leader == value) - 1


@kernel
def follow(
    groups: np.ndarray,
    seen: np.ndarray,
    lasts: np.ndarray,
    given: np.ndarray,
    out: np.ndarray,
    undo: bool,
) -> None:
    """Subtract the last value of each row's group, or add it back. Values are uint64, to wrap.

    The first row of a group takes the row before it. `seen` starts out clear.
    """
    value = uint64(0)
    for i in range(groups.size):
        group = uint64(groups[i])
        guess = lasts[group] if seen[group] else value
        value = given[i] + guess if undo else given[i]
        out[i] = value if undo else value - guess
        lasts[group], seen[group] = value, True
