"""Large temporary arrays, in memory that is reused from call to call.

Allocators give freed memory back to the system, and faulting it in again for the next chunk costs
more than decoding the chunk. A block comes back here once no array refers to it, so callers never
release anything. No result that reaches the user should be scratch: it would pin its whole block.

All threads share one pool, since workers live for one call only. Each change to it is a single
operation on a dict, so there is no lock for a fork to inherit.
"""

import math
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

MAX_IDLE_BYTES = 64 << 20  # the most that is held between calls
_MIN_BYTES = 1 << 16  # allocators reuse smaller blocks by themselves
_MAX_BYTES = MAX_IDLE_BYTES // 2

_idle: dict[int, memoryview] = {}  # by id, the most recently used last
_leased: dict[int, tuple[weakref.ref, memoryview]] = {}  # by the id of the weak reference


def empty(shape: int | tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Like `np.empty`."""
    count = math.prod(shape) if isinstance(shape, tuple) else shape
    size = count * np.dtype(dtype).itemsize
    if not _MIN_BYTES <= size <= _MAX_BYTES:
        return np.empty(shape, dtype)
    block = _take(size)
    # Behind a memoryview, so that every view keeps `lease` alive, and not just the block.
    lease = np.frombuffer(block, dtype, count)
    reference = weakref.ref(lease, _give_back)
    _leased[id(reference)] = reference, block
    return lease.reshape(shape)


def full(shape: int | tuple[int, ...], value: int, dtype: DTypeLike) -> np.ndarray:
    array = empty(shape, dtype)
    array.fill(value)
    return array


def copy(values: np.ndarray, dtype: DTypeLike | None = None) -> np.ndarray:
    """Like `values.astype(dtype, "C")`."""
    array = empty(values.shape, values.dtype if dtype is None else dtype)
    array[...] = values
    return array


def join(*parts: Any) -> memoryview:
    """Like `b"".join`."""
    arrays = [np.frombuffer(part, np.uint8) for part in parts]
    return np.concatenate(arrays, out=empty(sum(map(len, arrays)), np.uint8)).data


def _take(size: int) -> memoryview:
    """The block used last, and so likely to be cached, among those that waste under half."""
    for key, block in reversed(_idle.copy().items()):
        if size <= len(block) < 2 * size and _idle.pop(key, None) is block:
            return block
    return np.empty(size, np.uint8).data


def _give_back(reference: weakref.ref) -> None:
    block = _leased.pop(id(reference))[1]
    _idle[id(block)] = block
    blocks = _idle.copy()
    excess = sum(map(len, blocks.values())) - MAX_IDLE_BYTES
    for key, oldest in blocks.items():
        if excess <= 0:
            break
        _idle.pop(key, None)
        excess -= len(oldest)
