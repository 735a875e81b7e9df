"""MassComp's coding of m/z values (Yang, Chen and Ochoa 2019, Fig. 3).

Each hexadecimal digit of a value is subtracted, modulo 16, from the same digit of the next value.
The zeros at the front of that difference are counted, for doubles those at the back too, and only
the digits between them are kept. `words` are uint32 or uint64, and scan `k` ends at `ends[k]`.
"""

import numpy as np

from floatcomp.kernels.base.bits import MAX_BITS, put_bits
from floatcomp.kernels.base.unaligned import leading_zeros, low_bits, peek_word, trailing_zeros
from floatcomp.kernels.jit import helper, kernel

INVALID = -1

# Setting the top bit of every digit aside stops borrows and carries from reaching the next digit.
_TOP = np.uint64(0x8888_8888_8888_8888)


@helper
def _subtract_digits(a: np.uint64, b: np.uint64) -> np.uint64:
    return ((a | _TOP) - (b & ~_TOP)) ^ (~(a ^ b) & _TOP)


@helper
def _add_digits(a: np.uint64, b: np.uint64) -> np.uint64:
    return ((a & ~_TOP) + (b & ~_TOP)) ^ ((a ^ b) & _TOP)


@kernel
def encode(
    words: np.ndarray, ends: np.ndarray, fronts: np.ndarray, backs: np.ndarray, digits: np.ndarray
) -> int:
    """Fill `fronts`, `backs` (only for uint64) and `digits`. Returns the number of digits."""
    width = 2 * words.itemsize
    start, cursor = 0, (0, 0)
    for end in ends:
        previous = np.uint64(0)
        for i in range(start, end):
            value = np.uint64(words[i])
            difference = _subtract_digits(value, previous)
            previous = value

            front = (leading_zeros(difference) >> 2) - (16 - width)
            fronts[i] = front
            count = width - front
            if width == 16:
                back = (trailing_zeros(difference) >> 2) & 15  # all 16 count as front zeros
                backs[i] = back
                difference >>= np.uint64(4 * back)
                count -= back

            if 4 * count > MAX_BITS:
                cursor = put_bits(digits, cursor, difference, 32)
                difference >>= np.uint64(32)
                count -= 8
            cursor = put_bits(digits, cursor, difference, 4 * count)
        start = end
    return cursor[0] >> 2


@kernel
def decode(
    fronts: np.ndarray, backs: np.ndarray, digits: np.ndarray, ends: np.ndarray, words: np.ndarray
) -> int:
    """Fill `words`. Returns the number of digits that this took, or INVALID."""
    width = 2 * words.itemsize
    start, at = 0, np.int64(0)
    for end in ends:
        value = np.uint64(0)
        for i in range(start, end):
            back = np.int64(backs[i]) if width == 16 else 0
            count = width - np.int64(fronts[i]) - back
            if count < 0 or back > 15:
                return INVALID

            kept = peek_word(digits, at >> 1) >> np.uint64(4 * (at & 1))
            if count == 16 and at & 1:
                kept |= peek_word(digits, (at >> 1) + 8) << np.uint64(60)
            at += count

            value = _add_digits(value, low_bits(kept, 4 * count) << np.uint64(4 * back))
            words[i] = value
        start = end
    return int(at)
