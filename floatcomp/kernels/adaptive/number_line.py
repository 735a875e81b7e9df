"""Places integer keys on the number line. A float's key is its bits, put in numerical order."""

from typing import NamedTuple

from numba import float64, int64

from floatcomp.kernels.base.doubles import from_bits, to_bits
from floatcomp.kernels.base.wrapping import minus, plus
from floatcomp.kernels.jit import helper

SMALLEST, LARGEST = 2.0**-160, 2.0**160  # bounds on everything that a model remembers
BEYOND = 2.0**140  # where huge floats lie, with infinities and NaNs


class NumberLine(NamedTuple):
    mantissa: int  # the fraction bits of a float; 0 for integers
    origin: int  # the integer at 0, or the exponent field at 1
    infinite: int  # the exponent field of infinities and NaNs


@helper
def position(line: NumberLine, key: int, edge: bool) -> float:
    """The number that a key stands for, or with `edge` its border with the key below."""
    if line.mantissa == 0:
        return float64(minus(key, line.origin)) - (0.5 if edge else 0.0)
    spare = 52 - line.mantissa
    half = (1 << spare) >> 1 if edge else 0
    bits = (~key << spare) + half if key < 0 else max((key << spare) - half, 0)
    field = bits >> 52
    exponent = max(field, 1) - line.origin
    if exponent < -140 and field < line.infinite:
        return 0.0
    significand = float64((bits & ((1 << 52) - 1)) | (int64(field > 0) << 52))
    finite = exponent < 140 and field < line.infinite
    size = significand * from_bits((exponent + 1023 - 52) << 52) if finite else BEYOND
    return -size if key < 0 else size


@helper
def nearest_key(line: NumberLine, value: float) -> int:
    """The key of a float near `value`; zero if it is too small for a normal float."""
    if line.mantissa == 0:
        return plus(int64(min(max(value, -(2.0**62)), 2.0**62)), line.origin)
    spare, bits = 52 - line.mantissa, to_bits(abs(value))
    field = min((bits >> 52) - 1023 + line.origin, 2046)
    if field < 1 or bits == 0:
        return 0
    key = ((field << 52 | bits & ((1 << 52) - 1)) + ((1 << spare) >> 1)) >> spare
    return ~key if value < 0 else key


@helper
def spacing(line: NumberLine, value: float) -> float:
    """About the distance between keys near `value`."""
    if line.mantissa == 0:
        return 1.0
    exponent = max(to_bits(abs(value)) >> 52, 1024 - min(line.origin, 140))
    return from_bits((exponent - line.mantissa) << 52)
