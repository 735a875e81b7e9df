"""Differences of words in as few whole bytes as each needs, at a few cycles a word."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.jit import kernel
from floatcomp.kernels.unaligned import bit_length, load_word, store_word


@kernel
def pack(words: np.ndarray, shift: int, slope: int, sizes: np.ndarray, out: np.ndarray) -> int:
    """Code `words >> shift`. `out` has 9 bytes a word. Returns the bytes used.

    With `slope` 1, a step is predicted by the one before. With 0, a zero takes no byte and is
    passed over.
    """
    used = last = step = 0
    for i in range(words.size):
        word = int64(uint64(words[i]) >> uint64(shift))
        error = word - last - step
        folded = (error << 1) ^ (error >> 63)
        present = int64((word != 0) | (slope != 0))
        size = ((bit_length(folded | (1 - slope)) + 7) >> 3) * present
        store_word(out, used, uint64(folded))
        sizes[i], used = size, used + size
        step, last = (word - last) * slope, last + (word - last) * present
    return used


@kernel
def unpack(data: np.ndarray, shift: int, slope: int, sizes: np.ndarray, words: np.ndarray) -> None:
    """`sizes` are at most 8, and `data` has 8 bytes more than they add up to."""
    used = last = step = 0
    for i in range(words.size):
        size = int64(sizes[i])
        half = uint64(4 * size)  # two shifts, as one of 64 is undefined
        folded = load_word(data, used) & ~(~uint64(0) << half << half)
        change = step + (int64(folded >> uint64(1)) ^ -int64(folded & uint64(1)))
        used, last, step = used + size, last + change, change * slope
        words[i] = (last << shift) * ((size != 0) | (slope != 0))
