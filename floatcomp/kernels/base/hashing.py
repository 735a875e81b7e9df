"""The multiplier of the kernels' hashes: 2**64 over the golden ratio. Stored bytes depend on it."""

import numpy as np

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
SIGNED_GOLDEN = int(GOLDEN) - (1 << 64)  # the same bits, for kernels that work in int64
