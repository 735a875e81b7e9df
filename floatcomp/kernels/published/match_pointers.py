"""MassComp's coding of intensities (Yang, Chen and Ochoa 2019, Fig. 4).

A value points to the nearest of the 15 before it that has the same bits under a mask, and stores
only its other bits, the residual. Pointer 0 says that none has, and the value is stored whole.
Each scan picks one of two masks: the top 8 bits, or those and the low half of the word.
`words` are uint32 or uint64, and scan `k` ends at `ends[k]`.
"""

import numpy as np

from floatcomp.kernels.base.unaligned import low_bits, peek_word, store_word
from floatcomp.kernels.jit import helper, kernel

WINDOW = 15
PROBE = 50  # values at the start of a scan that choose its mask
INVALID = -1


@helper
def _layout(itemsize: int, with_low_half: bool) -> tuple[np.uint64, np.uint64, int]:
    """The mask, and the lowest bit and the size in bytes of the residual."""
    low_bytes = itemsize >> 1 if with_low_half else 0
    top = np.uint64(0xFF) << np.uint64(8 * itemsize - 8)
    return top | low_bits(-1, 8 * low_bytes), np.uint64(8 * low_bytes), itemsize - 1 - low_bytes


@helper
def _find_pointer(words: np.ndarray, start: int, i: int, mask: np.uint64) -> int:
    for pointer in range(1, min(WINDOW, i - start) + 1):
        if np.uint64(words[i] ^ words[i - pointer]) & mask == 0:
            return pointer
    return 0


@helper
def _bytes_saved(words: np.ndarray, start: int, end: int, with_low_half: bool) -> int:
    mask, _, size = _layout(words.itemsize, with_low_half)
    matches = 0
    for i in range(start, min(end, start + PROBE)):
        matches += _find_pointer(words, start, i, mask) != 0
    return matches * (words.itemsize - size)


@kernel
def encode(
    words: np.ndarray,
    ends: np.ndarray,
    masks: np.ndarray,
    pointers: np.ndarray,
    residuals: np.ndarray,
    unmatched: np.ndarray,
) -> tuple[int, int]:
    """Fill `masks` (one a scan) and the three blocks. Returns the bytes in the last two."""
    start, residual_at, unmatched_at = 0, 0, 0
    for scan, end in enumerate(ends):
        wide = _bytes_saved(words, start, end, True) > _bytes_saved(words, start, end, False)
        masks[scan] = wide
        mask, shift, size = _layout(words.itemsize, wide)
        for i in range(start, end):
            pointer = _find_pointer(words, start, i, mask)
            pointers[i] = pointer
            if pointer:
                store_word(residuals, residual_at, np.uint64(words[i]) >> shift)
                residual_at += size
            else:
                store_word(unmatched, unmatched_at, words[i])
                unmatched_at += words.itemsize
        start = end
    return residual_at, unmatched_at


@kernel
def decode(
    masks: np.ndarray,
    pointers: np.ndarray,
    residuals: np.ndarray,
    unmatched: np.ndarray,
    ends: np.ndarray,
    words: np.ndarray,
) -> tuple[int, int]:
    """Fill `words`. Returns the bytes of `residuals` and `unmatched` this took, or INVALID."""
    start, residual_at, unmatched_at = 0, 0, 0
    for scan, end in enumerate(ends):
        mask, shift, size = _layout(words.itemsize, masks[scan] != 0)
        for i in range(start, end):
            pointer = np.int64(pointers[i])
            if pointer > min(WINDOW, i - start):
                return INVALID, INVALID
            if pointer:
                residual = low_bits(peek_word(residuals, residual_at), 8 * size)
                words[i] = np.uint64(words[i - pointer]) & mask | residual << shift
                residual_at += size
            else:
                words[i] = peek_word(unmatched, unmatched_at)
                unmatched_at += words.itemsize
        start = end
    return residual_at, unmatched_at
