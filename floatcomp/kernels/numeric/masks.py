"""Writing words under a mask, several times faster than NumPy's boolean indexing."""

import numpy as np

from floatcomp.kernels.base.vector import LANES, any_lane, convert
from floatcomp.kernels.base.vector_memory import load_within, store_within
from floatcomp.kernels.jit import kernel


@kernel
def fill(words: np.ndarray, mask: np.ndarray, word: int) -> None:
    """`mask` holds 0 or 1."""
    for at in range(0, words.size, LANES):
        flags = load_within(mask, at)
        if any_lane(flags != 0):
            # Not `where`, which LLVM would turn into masked stores: they are slow on AMD.
            keep = convert(flags, words) - 1
            store_within(words, at, ((load_within(words, at) ^ word) & keep) ^ word)
