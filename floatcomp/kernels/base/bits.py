"""The bit writer and reader for streams that fill each byte from its lowest bit."""

import numpy as np
from numba import int64

from floatcomp.kernels.base.unaligned import peek_word, store_word
from floatcomp.kernels.jit import helper

MAX_BITS = 56  # the most that one load or store can move, at any bit of a byte

BitCursor = tuple[int, int]  # the bits written so far, and the unfinished byte; (0, 0) at first


@helper
def put_bits(out: np.ndarray, cursor: BitCursor, bits: int, count: int) -> BitCursor:
    """Append the lowest `count` of `bits`, at most `MAX_BITS`. `out` has eight bytes to spare."""
    position, pending = cursor
    pending |= (int64(bits) & (1 << count) - 1) << (position & 7)
    store_word(out, position >> 3, pending)
    return position + count, pending >> ((position & 7) + count & -8)


@helper
def peek_bits(data: np.ndarray, position: int) -> int:
    """More than `MAX_BITS` bits from a bit position, for the caller to mask. Zeros past the end."""
    return int64(peek_word(data, position >> 3)) >> (position & 7)
