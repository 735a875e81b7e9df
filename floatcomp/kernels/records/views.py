"""Finds the integers behind the numbers of a field: decimals, the range and the common divisor."""

import numpy as np
from numba import int64

from floatcomp.kernels.jit import kernel


@kernel
def scale_decimals(
    values: np.ndarray, words: np.ndarray, scale: float, integers: np.ndarray, fits: np.ndarray
) -> int:
    """Round `values * scale`, and mark and count those that dividing by `scale` restores.

    `words` are their bits: a comparison takes -0.0 for 0, and subnormals too in some modes.
    """
    count = 0
    for i in range(values.size):
        value = values[i]
        scaled = np.rint(value * scale)
        scaled = scaled if abs(scaled) < 2.0**52 else 0.0
        integers[i] = int64(scaled)
        same = values.dtype.type(scaled / scale) == value
        fits[i] = same & ((scaled != 0) | (words[i] == 0))
        count += fits[i]
    return count


@kernel
def extent(values: np.ndarray) -> tuple[int, int]:
    least = most = values[0]
    for i in range(values.size):
        least, most = min(least, values[i]), max(most, values[i])
    return least, most


@kernel
def common_step(values: np.ndarray) -> int:
    """The greatest common divisor of values that are not negative."""
    step = last = 0
    for value in values:
        repeated, last = value == last, value
        if not repeated and (step == 0 or value % step):
            while value:
                step, value = value, step % value
            if step == 1:
                break
    return step
