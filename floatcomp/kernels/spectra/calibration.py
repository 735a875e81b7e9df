"""Calibration functions, by which instruments compute positions from whole bin numbers.

One is `lead * k^power` plus a small polynomial, in k or in 1 / k. In a shifted one, each peak
also has an offset of its own.
"""

from typing import NamedTuple

import numpy as np
from numba import float64, int64

from floatcomp.kernels.base.doubles import from_bits, to_bits
from floatcomp.kernels.base.wrapping import plus
from floatcomp.kernels.jit import helper
from floatcomp.kernels.spectra.magnitudes import REBIAS, clamp

DOUBLE, SINGLE, INTEGER = range(3)  # what a word holds: float64 bits, a magnitude, or the value
POWER, SHIFTED, UNSORTED, LEAD, LEAD_EXPONENT, LOW, HIGH, QUANTUM, TERMS = range(9)
DEGREE = 6
FIELDS = TERMS + DEGREE + 1


class Curve(NamedTuple):
    """A calibration in the form that is quick to evaluate."""

    power: int
    lead: float
    middle: float
    scale: float
    terms: tuple[float, ...]


@helper
def power_of_two(exponent: int) -> float:
    return from_bits((clamp(exponent, -200, 200) + 1023) << 52)


@helper
def _variable(power: int, k: int) -> float:
    return 1.0 / float64(min(k, -1)) if power < 0 else float64(k)


@helper
def curve_of(calibration: np.ndarray) -> Curve:
    power, unit = calibration[POWER], power_of_two(calibration[QUANTUM])
    low, high = _variable(power, calibration[LOW]), _variable(power, calibration[HIGH])
    return Curve(
        power,
        float64(calibration[LEAD]) * power_of_two(calibration[LEAD_EXPONENT]),
        0.5 * (low + high),
        2.0 / (high - low) if high != low else 0.0,
        (
            unit * calibration[TERMS],
            unit * calibration[TERMS + 1],
            unit * calibration[TERMS + 2],
            unit * calibration[TERMS + 3],
            unit * calibration[TERMS + 4],
            unit * calibration[TERMS + 5],
            unit * calibration[TERMS + 6],
        ),
    )


@helper
def evaluate(curve: Curve, k: int) -> tuple[float, float, float]:
    """The leading term, the polynomial, and the polynomial's variable."""
    base = float64(min(k, -1) if curve.power < 0 else k)
    base = base * base if curve.power & 1 == 0 else base
    t = min(max((_variable(curve.power, k) - curve.middle) * curve.scale, -1024.0), 1024.0)
    c, square = curve.terms, t * t
    upper = (c[4] + c[5] * t) + c[6] * square
    rest = (c[0] + c[1] * t) + square * ((c[2] + c[3] * t) + square * upper)
    return curve.lead / base if curve.power < 0 else curve.lead * base, rest, t


@helper
def value_of(word: int, form: int) -> float:
    """The number that a word stands for, or 0 if it is far from any position."""
    bits = plus(word, REBIAS) << 29 if form == SINGLE else word
    if form == INTEGER:
        return float64(word) if 0 < word < 1 << 52 else 0.0
    return from_bits(bits) if 963 < bits >> 52 < 1083 else 0.0


@helper
def exponent_of(value: float) -> int:
    return (to_bits(value) >> 52) - 1023


@helper
def ulp_of(value: float, form: int) -> float:
    fraction_bits = 52 if form == DOUBLE else 23
    return 1.0 if form == INTEGER else power_of_two(exponent_of(value) - fraction_bits)


@helper
def nearest(value: float, form: int) -> tuple[int, int]:
    """The nearest word, and where the value lies around it, in eighths from 0 to 7."""
    if not 1e-15 < value < 1e15:
        return 0, 4
    bits = to_bits(value)
    if form == DOUBLE:
        return bits, 4
    eighths = (int64(8.0 * value) if form == INTEGER else (bits >> 26) - 8 * REBIAS) + 4
    return eighths >> 3, eighths & 7
