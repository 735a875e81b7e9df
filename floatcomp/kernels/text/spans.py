"""Lists of byte strings, each a start and an end (int64) in a heap. Callers check the spans."""

import numpy as np

from floatcomp.kernels.jit import kernel
from floatcomp.kernels.text.bytewise import copy_bytes, hash_bytes, same_bytes

Array = np.ndarray

MAX_DIGITS = 18


@kernel
def copy(heap: Array, starts: Array, ends: Array, out: Array, places: Array) -> None:
    for i in range(starts.size):
        copy_bytes(out, places[i], heap, starts[i], ends[i] - starts[i])


@kernel
def equal(
    heap: Array, starts: Array, ends: Array, other: Array, firsts: Array, lasts: Array, out: Array
) -> None:
    for i in range(starts.size):
        size = ends[i] - starts[i]
        out[i] = size == lasts[i] - firsts[i] and same_bytes(
            heap, starts[i], other, firsts[i], size
        )


@kernel
def hashes(heap: Array, starts: Array, ends: Array, out: Array) -> None:
    for i in range(starts.size):
        out[i] = hash_bytes(heap, starts[i], ends[i])


@kernel
def number_ranges(heap: Array, starts: Array, ends: Array, lowest: Array, highest: Array) -> None:
    """Widen range k to hold the k-th run of digits of each string; the last takes all later ones.

    Only the last `MAX_DIGITS` - 1 digits of a run count.
    """
    for i in range(starts.size):
        k, value = 0, -1
        for position in range(starts[i], ends[i] + 1):
            digit = np.int64(heap[position]) - 48 if position < ends[i] else -1
            if 0 <= digit <= 9:
                value = (max(value, 0) * 10 + digit) % 10 ** (MAX_DIGITS - 1)
            elif value >= 0:
                lowest[k], highest[k] = min(lowest[k], value), max(highest[k], value)
                k, value = min(k + 1, lowest.size - 1), -1
