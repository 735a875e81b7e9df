"""The two bytes before and the four after a deflate stream that make it a zlib stream."""

import numpy as np

from floatcomp.kernels.jit import kernel

_MODULUS = 65521
_STRETCH = 4096  # short enough for 32-bit sums, which vectorise well


@kernel
def adler32(data: np.ndarray, starts: np.ndarray, ends: np.ndarray, checksums: np.ndarray) -> None:
    for job in range(starts.size):
        low, high = np.int64(1), np.int64(0)
        for start in range(starts[job], ends[job], _STRETCH):
            size = min(_STRETCH, ends[job] - start)
            plain = weighted = np.uint32(0)
            for i in range(size):
                byte = data[np.uint64(start + i)]
                plain = np.uint32(plain + byte)
                weighted = np.uint32(weighted + np.uint32(size - i) * byte)
            high = (high + size * low + np.int64(weighted)) % _MODULUS
            low = (low + np.int64(plain)) % _MODULUS
        checksums[job] = high << 16 | low


@kernel
def close_gaps(buffer: np.ndarray, starts: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    """Copy the pieces of `buffer` to `out`, one after another."""
    at = 0
    for job in range(starts.size):
        start = starts[job]
        for i in range(sizes[job]):
            out[np.uint64(at + i)] = buffer[np.uint64(start + i)]
        at += sizes[job]
