"""A range coder with fixed frequencies: arithmetic coding that emits 32 bits at a time.

The frequencies add up to `TOTAL`, and symbol `s` owns the slots `starts[s]` to `starts[s + 1]`.
Coding narrows an interval, `width` wide from `low`, to the share of each symbol in turn.
Symbols are dealt out to `LANES` such coders, so that the decoder can overlap their divisions.
"""

import numpy as np

from floatcomp.kernels.base.unaligned import low_bits, peek_word
from floatcomp.kernels.jit import helper, kernel

TOTAL_BITS = 14
TOTAL = 1 << TOTAL_BITS
LANES = 4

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
def encode(symbols: np.ndarray, lane: int, starts: np.ndarray, digits: np.ndarray) -> int:
    """Write a lane's uint32 `digits`, at most `symbols.size // 8 + 3`. Returns how many."""
    low, width, size = np.uint64(0), ~np.uint64(0), 0
    for i in range(lane, symbols.size, LANES):
        symbol, unit = symbols[np.uint64(i)], width >> _SCALE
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
def decode(
    stream: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    owners: np.ndarray,
    states: np.ndarray,
    symbols: np.ndarray,
) -> bool:
    """Fill `symbols`, moving each lane's place in `stream` on. `owners` has each slot's symbol.

    `states` is room for two uint64 a lane: the coded number's offset from `low`, and `width`.
    """
    offsets, widths = states[:LANES], states[LANES:]
    for lane in range(LANES):
        first = peek_word(stream, places[lane])
        offsets[lane], widths[lane] = first << _DIGIT | first >> _DIGIT, ~np.uint64(0)
        places[lane] += 8

    for i in range(symbols.size):
        lane = i & (LANES - 1)
        unit = widths[lane] >> _SCALE
        slot = offsets[lane] // unit
        if slot >= TOTAL:
            return False
        symbol = owners[slot]
        symbols[i] = symbol
        offset = offsets[lane] - unit * starts[symbol]
        width = unit * (starts[symbol + 1] - starts[symbol])
        if width < _NARROW:
            offset = offset << _DIGIT | low_bits(peek_word(stream, places[lane]), 32)
            places[lane] += 4
            width <<= _DIGIT
        offsets[lane], widths[lane] = offset, width
    return True
