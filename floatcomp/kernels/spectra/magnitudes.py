"""Magnitudes, the 31-bit integers that models of peaks work on, and logarithms of them.

The magnitude of a float is the bit pattern of the float32 next to it towards zero, without the
sign. That of an integer is the integer. A value out of range has the magnitude 0.
"""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.jit import helper, kernel

LARGEST = (1 << 31) - 1
OCTAVE = 1 << 23
REBIAS = (1023 - 127) << 23


@kernel
def narrow(words: np.ndarray, magnitudes: np.ndarray) -> bool:
    """Fill `magnitudes` from the bits of float64 values. Returns whether they hold every bit."""
    lost = uint64(0)
    for i in range(words.size):
        magnitude = int64(words[i] >> uint64(29)) - REBIAS
        fits = (magnitude > 0) & (magnitude <= LARGEST)
        magnitudes[i] = magnitude if fits else 0
        lost |= words[i] & uint64((1 << 29) - 1) if fits else words[i]
    return lost == uint64(0)


@kernel
def widen(magnitudes: np.ndarray, words: np.ndarray) -> None:
    for i in range(magnitudes.size):
        words[i] = uint64((int64(magnitudes[i]) + REBIAS) << 29) if magnitudes[i] else uint64(0)


@helper
def _bulge(fixed: int) -> int:
    """About log2(1 + f) - f, for the fraction f of a number in `OCTAVE`s."""
    fraction = fixed & (OCTAVE - 1)
    return (fraction * (OCTAVE - fraction) * 11) >> 28


@helper
def log_of(magnitude: int, counts: bool) -> int:
    """About log2 of a float's magnitude, or of a count plus one, in `OCTAVE`s: 0 to `LARGEST`."""
    fixed = int64(magnitude)
    if counts:
        length = bit_length(fixed + 1)
        fixed = (length - 2) * OCTAVE + (((fixed + 1) << 24) >> length)
    return fixed + _bulge(fixed)


@helper
def magnitude_of(log: int, counts: bool) -> int:
    """Roughly undoes `log_of`."""
    fixed = min(max(log, 0), LARGEST)
    fixed -= _bulge(fixed)
    if counts:
        return (((OCTAVE + (fixed & (OCTAVE - 1))) << min(fixed >> 23, 30)) - OCTAVE // 2) >> 23
    return fixed


@helper
def ratio_of(log: int) -> int:
    """About two to the power of a difference of logarithms, in `OCTAVE`s, and at most 8."""
    limited = min(max(log, -16 * OCTAVE), 3 * OCTAVE)
    return ((OCTAVE + (limited & (OCTAVE - 1))) << 3) >> (3 - (limited >> 23))


@helper
def grade(value: int, fraction_bits: int) -> int:
    """A coarse logarithm of a number that is not negative: 2^`fraction_bits` steps an octave."""
    excess = max(bit_length(value) - 1 - fraction_bits, 0)
    return (excess << fraction_bits) + (value >> excess)


@helper
def clamp(value: int, least: int, most: int) -> int:
    return min(max(int64(value), least), most)
