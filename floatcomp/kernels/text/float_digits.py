"""Converts between binary floats and decimal digits, in integers, as Eisel and Lemire do.

A float is its bits without the sign, and `precision` is 24 or 53. Powers of ten are cut to 128
bits, so a result may be wrong, though alike on every machine: an encoder checks what it uses.
"""

from fractions import Fraction

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import bit_length, leading_zeros, low_bits
from floatcomp.kernels.jit import helper, subroutine
from floatcomp.kernels.text.digits import TENS

_REACH = 330
_ONE, _HALF = np.uint64(1), np.uint64(32)
_TOPS = (Fraction(10) ** k / Fraction(2) ** (k * 217706 >> 16) for k in range(-_REACH, _REACH + 1))
_POWERS = np.array([divmod(int(top * 2**127), 2**64) for top in _TOPS], np.uint64)


@helper
def _high_product(a: int, b: int) -> int:
    a0, a1, b0, b1 = low_bits(a, 32), a >> _HALF, low_bits(b, 32), b >> _HALF
    middle = a1 * b0 + (a0 * b0 >> _HALF)
    return a1 * b1 + (middle >> _HALF) + (a0 * b1 + low_bits(middle, 32) >> _HALF)


@helper
def _scale(value: int, power: int) -> tuple[int, int, int]:
    """`value * 10 ** power` as 64 full bits, the 64 behind them, and a power of two."""
    power, zeros = min(max(power, -_REACH), _REACH), leading_zeros(value | _ONE)
    value, upper = value << uint64(zeros), _POWERS[power + _REACH, 0]
    low = value * upper + _high_product(value, _POWERS[power + _REACH, 1])
    high = _high_product(value, upper) + uint64(low < value * upper)
    short = uint64(int64(high) >= 0)
    twos = (power * 217706 >> 16) + 1 - zeros - int64(short)
    return high << short | low >> uint64(63) & short, low << short, twos


@helper
def _round(high: int, low: int, shift: int) -> int:
    """Drop `low` and `shift` bits of `high`. Ties go to the even number."""
    if not 0 <= shift < 64:
        return uint64(shift == 64)
    kept = high >> uint64(shift)
    rest = high << uint64(64 - shift) | uint64(low != 0) if shift else low
    return kept + uint64(rest | kept & _ONE > _ONE << uint64(63))


@subroutine
def to_float(magnitude: int, power: int, precision: int) -> int:
    """The float next to a decimal that is not zero, if that is a normal one."""
    high, low, twos = _scale(magnitude, power)
    exponent = max(twos + 62 + (127 if precision == 24 else 1023), 0)
    return (uint64(exponent) << uint64(precision - 1)) + _round(high, low, 64 - precision)


@subroutine
def to_decimal(bits: int, precision: int, digits: int, finest: int) -> tuple[int, int]:
    """The magnitude and power of a float, rounded to `digits` but to no power below `finest`."""
    whole = low_bits(bits, precision - 1) | _ONE << uint64(precision - 1)
    twos = (int64(bits) >> precision - 1) - (150 if precision == 24 else 1075)
    power = max(((twos + bit_length(whole) - 1) * 78913 >> 18) + 2 - digits, finest)
    high, low, shift = _scale(whole, -power)
    magnitude = _round(high, low, -shift - twos)
    if magnitude <= TENS[digits - 1] and power > finest:  # there may be room for another digit
        high, low, shift = _scale(whole, 1 - power)
        longer = _round(high, low, -shift - twos)
        if longer < TENS[digits]:
            return longer, power - 1
    return magnitude, power
