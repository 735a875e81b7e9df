"""Large temporary arrays, in memory that is reused from call to call.

Allocators give freed memory back to the system, and faulting it in again for the next chunk costs
more than decoding the chunk. A block is free once no array refers to it, so callers never release
anything. No result that reaches the user should be scratch: it would pin its whole block.

All threads share one pool, since workers live for one call only. It has no lock for a fork to
inherit: a thread holds a block before it counts the references, so no two can both find it free.
"""

import bisect
import itertools
import math
import sys

import numpy as np
from numpy.typing import DTypeLike

MAX_POOL_BYTES = 64 << 20  # the most that is held between calls
_MIN_BYTES = 1 << 16  # allocators reuse smaller blocks by themselves
_MAX_BYTES = MAX_POOL_BYTES // 2
_MAX_WASTE = 4  # the factor by which a block may be larger than its array

_Entry = tuple[int, int, np.ndarray]  # a block's size, its serial number, and the block
_pool: list[_Entry] = []  # sorted; replaced, never changed
_serials = itertools.count()


def empty(shape: int | tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Like `np.empty`."""
    size = (math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(dtype).itemsize
    if _MIN_BYTES <= size <= _MAX_BYTES:
        return np.ndarray(shape, dtype, _take(size))
    return np.empty(shape, dtype)


def full(shape: int | tuple[int, ...], value: int, dtype: DTypeLike) -> np.ndarray:
    array = empty(shape, dtype)
    array.fill(value)
    return array


def copy(values: np.ndarray, dtype: DTypeLike | None = None) -> np.ndarray:
    """Like `values.astype(dtype, "C")`."""
    array = empty(values.shape, values.dtype if dtype is None else dtype)
    array[...] = values
    return array


def _hold(entry: _Entry) -> tuple[np.ndarray, int]:
    block = entry[2]
    return block, sys.getrefcount(block)


_FREE = _hold(_probe := (0, 0, np.empty(0)))[1]  # the count differs between versions of Python


def _take(size: int) -> np.ndarray:
    """The smallest free block that fits, or else a new one, for which the oldest make room."""
    global _pool
    pool = _pool
    for entry in pool[bisect.bisect(pool, (size,)) : bisect.bisect(pool, (_MAX_WASTE * size,))]:
        block, references = _hold(entry)
        if references == _FREE:
            return block
    block = np.empty(size, np.uint8)
    kept = sorted([*_pool, (size, next(_serials), block)], key=lambda entry: -entry[1])
    totals = list(itertools.accumulate(entry[0] for entry in kept))
    _pool = sorted(kept[: bisect.bisect(totals, MAX_POOL_BYTES)])
    return block
