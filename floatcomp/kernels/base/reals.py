"""Exact conversions between vectors of integers and of floats, by adding a magic number."""

from typing import Any

from floatcomp.kernels.base.vector import as_float, as_signed, convert, lane_bits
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
