"""Running sums, which undo differences at a stride."""

from typing import Any

import numpy as np

from floatcomp.kernels.base.vector import LANES, convert, last_lane, running_sums
from floatcomp.kernels.base.vector_memory import load, load_within, store_within
from floatcomp.kernels.jit import helper, kernel

_ROWS = 256


@helper
def _load_steps(words: np.ndarray, holes: np.ndarray, at: int) -> Any:
    steps = load_within(words, at)
    return steps & convert(load_within(holes, at), words) - 1 if holes.size else steps


@kernel
def accumulate(words: np.ndarray, holes: np.ndarray, stride: int) -> None:
    """`words[i] += words[i - stride]`, from the front. `holes`, if not empty, count as 0."""
    if stride >= LANES:
        for at in range(min(stride, holes.size)):
            words[at] *= not holes[at]
        for at in range(stride, words.size, LANES):
            store_within(words, at, _load_steps(words, holes, at) + load(words, at - stride))
    elif stride == 1:
        before = convert(0, words)
        for at in range(0, words.size, LANES):
            sums = running_sums(_load_steps(words, holes, at))
            store_within(words, at, sums + before)
            before += last_lane(sums)
    else:  # a column at a time, so that no sum has to wait for a store
        for first in range(0, words.size, _ROWS * stride):
            end = min(first + _ROWS * stride, words.size)
            for at in range(first, first + stride):
                total = words[np.uint64(at - stride)] if first else words.dtype.type(0)
                while at < end:
                    kept = np.uint8(not (holes.size and holes[np.uint64(at)]))
                    total += words[np.uint64(at)] * kept
                    words[np.uint64(at)] = total
                    at += stride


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
