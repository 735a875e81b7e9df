"""A range coder with fixed frequencies: arithmetic coding that emits 32 bits at a time.

The frequencies add up to `TOTAL`, and symbol `s` owns the slots `starts[s]` to `starts[s + 1]`.
Coding narrows an interval, `width` wide from `low`, to the share of each symbol in turn.
"""

import numpy as np

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.unaligned import low_bits, peek_word

TOTAL_BITS = 14
TOTAL = 1 << TOTAL_BITS
INVALID = -1

_SCALE = np.uint64(TOTAL_BITS)
_DIGIT = np.uint64(32)
_NARROW = np.uint64(1 << 32)


@kernel
def count(symbols: np.ndarray, counts: np.ndarray) -> None:
    for symbol in symbols:
        counts[symbol] += 1


@helper
def _carry(digits: np.ndarray, size: int) -> None:
    for i in range(size - 1, -1, -1):
        digits[i] += 1
        if digits[i]:
            break


@kernel
def encode(symbols: np.ndarray, starts: np.ndarray, digits: np.ndarray) -> int:
    """Write uint32 `digits`, at most `symbols.size // 2 + 3`. Returns how many."""
    low, width, size = np.uint64(0), ~np.uint64(0), 0
    for symbol in symbols:
        unit = width >> _SCALE
        step = unit * starts[symbol]
        width = unit * (starts[symbol + 1] - starts[symbol])
        low += step
        if low < step:
            _carry(digits, size)
        if width < _NARROW:
            digits[size] = low >> _DIGIT
            size += 1
            low <<= _DIGIT
            width <<= _DIGIT
    digits[size] = low >> _DIGIT
    digits[size + 1] = low
    return size + 2


@kernel
def decode(stream: np.ndarray, starts: np.ndarray, owners: np.ndarray, symbols: np.ndarray) -> int:
    """Fill `symbols`; `owners` gives the symbol of each slot. Returns bytes taken, or INVALID."""
    offset = peek_word(stream, 0) << _DIGIT | peek_word(stream, 0) >> _DIGIT  # from `low`
    width, at = ~np.uint64(0), 8
    for i in range(symbols.size):
        unit = width >> _SCALE
        slot = offset // unit
        if slot >= TOTAL:
            return INVALID
        symbol = owners[slot]
        symbols[i] = symbol
        offset -= unit * starts[symbol]
        width = unit * (starts[symbol + 1] - starts[symbol])
        if width < _NARROW:
            offset = offset << _DIGIT | low_bits(peek_word(stream, at), 32)
            at += 4
            width <<= _DIGIT
    return at
