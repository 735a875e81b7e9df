"""Comparing, searching, hashing and copying runs of bytes, eight at a time. Nothing is checked."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from floatcomp.kernels.jit import helper
from floatcomp.kernels.unaligned import load_word, trailing_zeros

_ONES = np.uint64(0x0101010101010101)
_HIGHS = np.uint64(0x8080808080808080)
_MIX = np.uint64(0x9E3779B97F4A7C15)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@intrinsic
def copy_bytes(_: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    """`target[to : to + count] = source[start : start + count]`; the two must not overlap."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        into = _address(context, builder, signature.args[0], args[0], args[1])
        out_of = _address(context, builder, signature.args[2], args[2], args[3])
        cgutils.raw_memcpy(builder, into, out_of, args[4], 1)
        return context.get_dummy_value()

    return types.void(target, types.int64, source, types.int64, types.int64), emit


@helper
def is_space(byte: int) -> bool:
    return byte == 32 or byte == 10 or byte == 9 or byte == 13


@helper
def same_bytes(a: np.ndarray, i: int, b: np.ndarray, j: int, count: int) -> bool:
    if count < 8:
        differing = 0
        while count:
            count -= 1
            differing |= a[i + count] ^ b[j + count]
        return differing == 0
    for k in range(0, count - 8, 8):
        if load_word(a, i + k) != load_word(b, j + k):
            return False
    return load_word(a, i + count - 8) == load_word(b, j + count - 8)


@helper
def _marks(word: np.uint64) -> np.uint64:
    """The lowest bit set, if any, is the high bit of the first zero byte of `word`."""
    return (word - _ONES) & ~word & _HIGHS


@helper
def find_byte(data: np.ndarray, position: int, end: int, byte: int) -> int:
    """The first place of `byte` from `position` on, or `end`."""
    pattern = _ONES * np.uint64(byte)
    while position + 16 <= end:
        first = _marks(load_word(data, position) ^ pattern)
        second = _marks(load_word(data, position + 8) ^ pattern)
        if first | second:
            return position + (trailing_zeros(first) if first else 64 + trailing_zeros(second)) // 8
        position += 16
    while position < end and data[position] != byte:
        position += 1
    return position


@helper
def hash_bytes(data: np.ndarray, position: int, end: int) -> np.int64:
    """A hash that is not negative. It only guides encoders, and is never stored."""
    state = np.uint64(end - position)
    while position + 8 <= end:
        state = (state ^ load_word(data, position)) * _MIX
        state ^= state >> np.uint64(29)
        position += 8
    while position < end:
        state = (state ^ np.uint64(data[position])) * _MIX
        position += 1
    return np.int64(state * _MIX >> np.uint64(16))
