"""Floats that are evenly spaced: `integer / scale`, or `integer * scale + offset`, in float64."""

import numpy as np

from floatcomp.kernels.base.reals import integers_as_reals, nearest_integers
from floatcomp.kernels.base.vector import LANES, convert, lane_bits, maximum, where
from floatcomp.kernels.base.vector_memory import load_within, store_within
from floatcomp.kernels.jit import kernel

Array = np.ndarray


@kernel
def quantize(values: Array, factor: float, offset: float, integers: Array) -> None:
    """The nearest integers to `(value - offset) * factor`; 0 where that is NaN or too large."""
    limit = 2.0**31 - 1 if lane_bits(integers) == 32 else 2.0**51 - 1
    for at in range(0, values.size, LANES):
        real = (convert(load_within(values, at), np.float64) - offset) * factor
        real = where(maximum(0.0 - real, real) < limit, real, 0.0)
        store_within(integers, at, convert(nearest_integers(real), integers))


@kernel
def rebuild(integers: Array, scale: float, offset: float, divide: bool, out: Array) -> None:
    for at in range(0, out.size, LANES):
        real = integers_as_reals(load_within(integers, at), convert(0, np.float64))
        real = real / scale if divide else real * scale + offset
        store_within(out, at, convert(real, out))


@kernel
def add_fractions(wholes: Array, fractions: Array, unit: float, out: Array) -> None:
    for at in range(0, out.size, LANES):
        fraction = convert(load_within(fractions, at), np.float64) * unit
        store_within(out, at, convert(convert(load_within(wholes, at), np.float64) + fraction, out))
