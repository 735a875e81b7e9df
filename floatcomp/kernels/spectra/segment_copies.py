"""Finds and restores segments that equal an earlier one. `bounds` are offsets in bytes."""

import numpy as np
from numba import uint64

from floatcomp.kernels.jit import kernel

_BLOCK = 64


@kernel
def find(data: np.ndarray, bounds: np.ndarray, reach: int, distances: np.ndarray) -> None:
    """Set the distance to the nearest equal segment within `reach`, where there is one."""
    for segment in range(1, distances.size):
        start, size = bounds[segment], bounds[segment + 1] - bounds[segment]
        for other in range(segment - 1, max(segment - reach, 0) - 1, -1):
            if size == 0 or bounds[other + 1] - bounds[other] != size:
                continue
            source, done, differs = bounds[other], 0, 0
            while done < size and not differs:
                for i in range(done, min(done + _BLOCK, size)):
                    differs |= data[uint64(start + i)] ^ data[uint64(source + i)]
                done += _BLOCK
            if not differs:
                distances[segment] = segment - other
                break


@kernel
def fill(data: np.ndarray, bounds: np.ndarray, distances: np.ndarray) -> None:
    """Each distance must be 0, or lead to a segment of the same size."""
    for segment in range(distances.size):
        start, source = bounds[segment], bounds[segment - distances[segment]]
        for i in range(bounds[segment + 1] - start if distances[segment] else 0):
            data[uint64(start + i)] = data[uint64(source + i)]
