"""Exact conversions between vectors of integers and of floats."""

from typing import Any

import numpy as np

from floatcomp.kernels.base.vector import as_float, as_signed, convert, lane_bits, where
from floatcomp.kernels.jit import helper


@helper
def _rounder(like: Any) -> Any:
    """1.5 * 2**23 or 1.5 * 2**52: in a sum with it, the last mantissa bit counts ones."""
    return convert(1.5 * 2.0**23 if lane_bits(like) == 32 else 1.5 * 2.0**52, like)


@helper
def integers_as_reals(integers: Any, like: Any) -> Any:
    """Exact from -2**22 up to 2**22 for float32, or 2**51 for float64; beyond that they wrap."""
    if lane_bits(integers) < lane_bits(like):
        return convert(integers, like)
    rounder = _rounder(like)
    pattern = as_signed(rounder)
    mantissa = (1 << 23) - 1 if lane_bits(like) == 32 else (1 << 52) - 1
    low = (convert(integers, pattern) + pattern) & mantissa
    return as_float(low | (pattern & ~mantissa)) - rounder


@helper
def nearest_integers(reals: Any) -> Any:
    """Ties go to even. Beyond the range of `integers_as_reals` the result is mere bits."""
    rounder = _rounder(reals)
    return as_signed(reals + rounder) - as_signed(rounder)


@helper
def logarithms(numbers: Any, digits: int) -> Any:
    """As int32: the place of each unsigned number's leading one, above up to 7 `digits` after it.

    That of 0 is under -100. Floats hold just that, while AVX2 cannot count leading zeros.
    """
    top, exponent = convert(numbers, np.uint32), convert(-127, np.int32)
    if lane_bits(numbers) == 64:
        high = convert(numbers >> 32, top)
        top = where(high == 0, top, where(high >> 16 == 0, high << 16 | top >> 16, high))
        exponent += where(high == 0, 0, where(high >> 16 == 0, convert(16, exponent), 32))
    is_exact = top >> 24 == 0
    real = convert(as_signed(where(is_exact, top, top >> 8)), np.float32)
    return (as_signed(real) >> 23 - digits) + (where(is_exact, exponent, exponent + 8) << digits)
