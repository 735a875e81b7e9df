"""HDF5's Fletcher-32 checksum."""

import numpy as np

from floatcomp.kernels.jit import kernel

_MODULUS = 0xFFFF
_RUN = 1 << 16  # bytes that the sums can take between reductions


@kernel
def checksum(data: np.ndarray) -> int:
    """Over big-endian 16-bit words. A sum that is a positive multiple of 65,535 stays 65,535."""
    low, high = 0, 0
    for start in range(0, data.size, _RUN):
        for at in range(start, min(start + _RUN, data.size), 2):
            low += np.int64(data[at]) << 8
            if at + 1 < data.size:
                low += np.int64(data[at + 1])
            high += low
        if low:
            low, high = (low - 1) % _MODULUS + 1, (high - 1) % _MODULUS + 1
    return high << 16 | low
