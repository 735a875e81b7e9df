"""Numbers the distinct strings of a list, and turns wide characters into bytes and back."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import low_bits, peek_word
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.records.groups import multiply_golden
from floatcomp.kernels.text.bytewise import hash_bytes, same_bytes

Array = np.ndarray


@helper
def short_key(heap: Array, start: int, size: int) -> int:
    """A string of under eight bytes as a number that is not negative; -1 for a longer one."""
    return int64(low_bits(peek_word(heap, start), 8 * size)) << 3 | size if size < 8 else -1


@kernel
def number(
    heap: Array, starts: Array, ends: Array, table: Array, codes: Array, firsts: Array, keys: Array
) -> int:
    """Number the strings by first appearance, and list those rows. Returns their count.

    `table` is int32 zeros, a power of two above the rows; `keys` is scratch, one for each row.
    """
    count, mask = 0, table.size - 1
    for i in range(codes.size):
        start, size = starts[i], ends[i] - starts[i]
        key = short_key(heap, start, size) if size < 8 else ~hash_bytes(heap, start, start + size)
        slot = multiply_golden(key ^ key >> 32) >> 32 & mask
        while True:
            code = table[uint64(slot)] - 1
            if code < 0:
                code, firsts[count], keys[count] = count, i, key
                table[uint64(slot)] = count = count + 1
                break
            if keys[uint64(code)] == key:
                other = starts[firsts[code]]
                if size < 8 or (
                    ends[firsts[code]] - other == size
                    and same_bytes(heap, start, heap, other, size)
                ):
                    break
            slot = slot + 1 & mask
        codes[i] = code
    return count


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
