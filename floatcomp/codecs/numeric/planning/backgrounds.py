"""Finds whole counts on a smooth background, as in an image whose bias was subtracted.

The counts are noise, but the fractions that the background leaves are smooth. As fixed-point
numbers the two are the high and the low bits, and each gets a plan of its own.
"""

import numpy as np

from floatcomp.codecs.numeric.lattice import Form, Lattice
from floatcomp.codecs.numeric.planning import sampling

FRACTION_BITS = 23
FIXED_POINT = Lattice(Form.MULTIPLY, ((2.0**-FRACTION_BITS, 0.0),), 8)

_MIN_VALUES = 1 << 14


def is_present(values: np.ndarray, at: np.ndarray) -> bool:
    if values.dtype != np.float32 or values.size < _MIN_VALUES:
        return False
    near = sampling.neighbours(values, at, [0, 1, 2]).astype(np.float64)
    bends = np.abs(near[0] - 2 * near[1] + near[2])
    whole = (np.abs(bends - np.rint(bends)) < 0.004) & (bends > 0.5) & (bends < 1e4)
    fractional = near[0] != np.rint(near[0])
    too_fine = near[0] * 2**FRACTION_BITS % 1 != 0
    needed = 0.6 * max(float(fractional.mean()), 0.25)
    return bool((whole & fractional).mean() > needed and too_fine.mean() < 1 / 16)


def split(fixed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest whole numbers, and what each leaves."""
    wholes = (fixed + (1 << FRACTION_BITS - 1)) >> FRACTION_BITS
    return wholes.astype(np.int32), (fixed - (wholes << FRACTION_BITS)).astype(np.int32)
