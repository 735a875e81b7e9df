"""Loops over byte strings that lie end to end, between `offsets`."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.jit import kernel
from floatcomp.kernels.records.groups import multiply_golden


@kernel
def number(
    data: np.ndarray,
    offsets: np.ndarray,
    table: np.ndarray,
    codes: np.ndarray,
    firsts: np.ndarray,
    words: np.ndarray,
) -> int:
    """Number the strings by first appearance, and list those rows. Returns their count.

    `table` is int32 zeros, a power of two above the rows; `words` is scratch, one for each row.
    """
    count, mask = 0, table.size - 1
    for i in range(codes.size):
        start, size = offsets[i], offsets[i + 1] - offsets[i]
        word = min(size, 8)  # with up to seven bytes behind it, this is the string itself
        for k in range(start, start + min(size, 7)):
            word = (word << 8) | data[uint64(k)]
        for k in range(start + 7, start + size):
            word = multiply_golden((word << 5 | word >> 59 & 31) ^ data[uint64(k)])
        word |= int64(size > 7) << 63
        slot = (multiply_golden(word ^ (word >> 32)) >> 32) & mask
        while True:
            code = table[uint64(slot)] - 1
            if code < 0:
                code, firsts[count], words[count] = count, i, word
                count += 1
                table[uint64(slot)] = count
                break
            if words[uint64(code)] == word:
                if word >= 0:
                    break
                other = offsets[firsts[code]]
                if offsets[firsts[code] + 1] - other == size:
                    differences = 0
                    for k in range(size):
                        differences |= data[uint64(start + k)] ^ data[uint64(other + k)]
                    if differences == 0:
                        break
            slot = (slot + 1) & mask
        codes[i] = code
    return count


@kernel
def measure(rows: np.ndarray, lengths: np.ndarray) -> None:
    """The length of each line of a matrix without its trailing zeros."""
    for i in range(lengths.size):
        length = rows.shape[1]
        while length and rows[i, length - 1] == 0:
            length -= 1
        lengths[i] = length


@kernel
def narrow(units: np.ndarray, data: np.ndarray, lengths: np.ndarray) -> int:
    """Write the first `lengths` code units of each line as varints, and measure those instead."""
    end = 0
    for i in range(lengths.size):
        start = end
        for k in range(lengths[i]):
            unit = int64(units[i, k])
            while unit > 0x7F:
                data[end] = unit & 0x7F | 0x80
                end, unit = end + 1, unit >> 7
            data[end] = unit
            end += 1
        lengths[i] = end - start
    return end


@kernel
def widen(data: np.ndarray, offsets: np.ndarray, units: np.ndarray) -> bool:
    """Undo `narrow` into zeroed lines. Returns whether every string had room."""
    for i in range(units.shape[0]):
        k = shift = 0
        for at in range(offsets[i], offsets[i + 1]):
            if k == units.shape[1] or shift > 28:
                return False
            units[i, k] |= (int64(data[at]) & 0x7F) << shift
            k, shift = (k, shift + 7) if data[at] > 0x7F else (k + 1, 0)
    return True
