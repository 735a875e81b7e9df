"""Running sums, which undo differences at a stride."""

import numpy as np

from floatcomp.kernels.jit import kernel
from floatcomp.kernels.vector import LANES, convert, running_sums
from floatcomp.kernels.vector_memory import load, load_within, store_within


@kernel
def accumulate(words: np.ndarray, stride: int) -> None:
    """`words[i] += words[i - stride]`, from the front."""
    if stride >= LANES:
        for at in range(stride, words.size, LANES):
            store_within(words, at, load_within(words, at) + load(words, at - stride))
    elif stride > 1:
        for at in range(stride, words.size):
            words[np.uint64(at)] += words[np.uint64(at - stride)]
    else:
        total = convert(0, words)
        for at in range(0, words.size, LANES):
            total = running_sums(load_within(words, at), total)
            store_within(words, at, total)


@kernel
def subtract_around(
    words: np.ndarray, holes: np.ndarray, stride: int, last: np.ndarray, steps: np.ndarray
) -> None:
    """Differences at `stride`, as if holes held the word before. `last` is `stride` zeros."""
    if stride == 1:
        previous = last[0]
        for at in range(words.size):
            word = previous if holes[at] else words[at]
            steps[at] = word - previous
            previous = word
        return
    for start in range(0, words.size, stride):
        for column in range(np.uint64(min(stride, words.size - start))):
            at = np.uint64(start) + column
            step = (words[at] - last[column]) * np.uint8(not holes[at])
            steps[at] = step
            last[column] += step
