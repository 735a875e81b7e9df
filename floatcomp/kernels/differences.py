"""Running sums, which undo differences at a stride."""

import numpy as np

from floatcomp.kernels.jit import kernel
from floatcomp.kernels.vector import LANES
from floatcomp.kernels.vector_memory import load, load_within, store_within


@kernel
def accumulate(words: np.ndarray, stride: int) -> None:
    """`words[i] += words[i - stride]`, from the front."""
    if stride >= LANES:
        for at in range(stride, words.size, LANES):
            store_within(words, at, load_within(words, at) + load(words, at - stride))
    elif stride > 2:
        for at in range(stride, words.size):
            words[np.uint64(at)] += words[np.uint64(at - stride)]
    else:
        for first in range(stride):
            total, at = np.uint64(0), np.uint64(first)
            while at < np.uint64(words.size):
                total += words[at]
                words[at] = total
                at += np.uint64(stride)


@kernel
def repeat_into_holes(words: np.ndarray, holes: np.ndarray, stride: int) -> None:
    """Give each hole the word `stride` before it, or 0, so that its difference is 0."""
    for at in range(words.size):
        if holes[at]:
            words[at] = words[at - stride] if at >= stride else np.uint8(0)
