"""Sums the peaks of spectra in many ranges of m/z at once. The peaks may have any order."""

import numpy as np
from numba import int64

from floatcomp.kernels.jit import kernel


@kernel
def add(
    mz: np.ndarray,
    heights: np.ndarray,
    spans: np.ndarray,
    ranges: np.ndarray,
    firsts: np.ndarray,
    scale: float,
    order: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add each height to `sums[row, order[k]]`, for each of the `ranges` k that holds its m/z.

    A span is a spectrum's row, first peak and count. Ranges (least, greatest) ascend, and none
    before `firsts[int(x * scale)]` reaches up to x.
    """
    least, greatest = ranges[0, 0], ranges[len(ranges) - 1, 1]
    for s in range(len(spans)):
        for i in range(spans[s, 1], spans[s, 1] + spans[s, 2]):
            if least <= mz[i] <= greatest:
                k = firsts[min(int64(mz[i] * scale), firsts.size - 1)]
                while k < order.size and ranges[k, 0] <= mz[i]:
                    if mz[i] <= ranges[k, 1]:
                        sums[spans[s, 0], order[k]] += heights[i]
                    k += 1
