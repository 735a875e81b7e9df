"""Constants of the format that kernels and their callers share. This module loads no Numba."""

import numpy as np

LANES = 16  # of a vector
ALPHABET = 256  # tokens in an rANS table

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # the multiplier of hashes: 2**64 over the golden ratio
SIGNED_GOLDEN = int(GOLDEN) - (1 << 64)  # the same bits, for kernels that work in int64
