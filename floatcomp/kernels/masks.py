"""Writing words under a mask, several times faster than NumPy's boolean indexing."""

import numpy as np

from floatcomp.kernels.jit import kernel
from floatcomp.kernels.vector import LANES, where
from floatcomp.kernels.vector_memory import load_within, store_within


@kernel
def fill(words: np.ndarray, mask: np.ndarray, word: int) -> None:
    for at in range(0, words.size, LANES):
        store_within(words, at, where(load_within(mask, at) != 0, word, load_within(words, at)))
