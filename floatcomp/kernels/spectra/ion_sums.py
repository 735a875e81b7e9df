"""Sums the peaks of a spectrum in many ranges of m/z at once. The peaks may have any order."""

import numpy as np
from numba import int64

from floatcomp.kernels.jit import kernel


@kernel
def add(
    mz: np.ndarray,
    heights: np.ndarray,
    ranges: np.ndarray,
    firsts: np.ndarray,
    scale: float,
    order: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each height to `sums[order[k]]`, for each row k of `ranges` (least, greatest) it is in.

    Both columns ascend. No range before `firsts[int(x * scale)]` reaches up to x.
    """
    least, greatest = ranges[0, 0], ranges[-1, 1]
    for i in range(mz.size):
        if least <= mz[i] <= greatest:
            k = firsts[min(int64(mz[i] * scale), firsts.size - 1)]
            while k < order.size and ranges[k, 0] <= mz[i]:
                if mz[i] <= ranges[k, 1]:
                    sums[order[k]] += heights[i]
                k += 1
