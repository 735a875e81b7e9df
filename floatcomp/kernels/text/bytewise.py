"""Comparing, searching, hashing and copying runs of bytes, many at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from floatcomp.kernels.base.constants import GOLDEN
from floatcomp.kernels.base.memory import Memory
from floatcomp.kernels.base.unaligned import load_word, low_bits, peek_word, trailing_zeros
from floatcomp.kernels.base.vector import splat
from floatcomp.kernels.jit import helper

_BLOCK = 32


@intrinsic
def copy_bytes(typing: Any, target: Any, to: Any, source: Any, start: Any, count: Any) -> Any:
    """`target[to : to + count] = source[start : start + count]`; the two must not overlap."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        into = Memory(context, builder, target, args[0]).span(args[1], args[4])
        out_of = Memory(context, builder, source, args[2]).span(args[3], args[4])
        cgutils.raw_memcpy(builder, into, out_of, args[4], 1)

    return types.void(target, types.int64, source, types.int64, types.int64), generate


def _compare(builder: Any, symbol: str, left: Any, right: Any) -> Any:
    flags = builder.icmp_unsigned(symbol, left, right)
    return builder.zext(builder.bitcast(flags, ir.IntType(_BLOCK)), ir.IntType(64))


@intrinsic
def _places_of(typing: Any, data: Any, position: Any, byte: Any) -> Any:
    """Bit k says whether `data[position + k]` is `byte`, for one block."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = Memory(context, builder, data, args[0]).load(args[1], _BLOCK)
        return _compare(builder, "==", block, splat(builder, args[2], _BLOCK))

    return types.uint64(data, types.int64, types.uint8), generate


@intrinsic
def _differences(typing: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    """Bit k says whether `a[i + k]` differs from `b[j + k]`, for one block."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left = Memory(context, builder, a, args[0]).load(args[1], _BLOCK)
        right = Memory(context, builder, b, args[2]).load(args[3], _BLOCK)
        return _compare(builder, "!=", left, right)

    return types.uint64(a, types.int64, b, types.int64), generate


@helper
def is_space(byte: int) -> bool:
    return byte == 32 or byte == 10 or byte == 9 or byte == 13


@helper
def same_bytes(a: np.ndarray, i: int, b: np.ndarray, j: int, count: int) -> bool:
    if count + _BLOCK <= min(a.size - i, b.size - j):
        while count > _BLOCK:
            if _differences(a, i, b, j):
                return False
            i, j, count = i + _BLOCK, j + _BLOCK, count - _BLOCK
        return trailing_zeros(_differences(a, i, b, j)) >= count
    while count and a[i + count - 1] == b[j + count - 1]:
        count -= 1
    return count == 0


@helper
def find_any(data: np.ndarray, position: int, end: int, one: int, two: int, three: int) -> int:
    """The first place of one of three bytes from `position` on, or `end`."""
    while position + _BLOCK <= end:
        found = _places_of(data, position, one) | _places_of(data, position, two)
        if found := found | _places_of(data, position, three):
            return position + trailing_zeros(found)
        position += _BLOCK
    while position < end:
        if (data[position] == one) | (data[position] == two) | (data[position] == three):
            break
        position += 1
    return position


@helper
def find_either(data: np.ndarray, position: int, end: int, byte: int, other: int) -> int:
    return find_any(data, position, end, byte, other, other)


@helper
def find_byte(data: np.ndarray, position: int, end: int, byte: int) -> int:
    return find_any(data, position, end, byte, byte, byte)


@helper
def hash_bytes(data: np.ndarray, position: int, end: int) -> np.int64:
    """A hash that is not negative. It only guides encoders, and is never stored."""
    state = np.uint64(end - position)
    while position + 8 <= end:
        state = (state ^ load_word(data, position)) * GOLDEN
        state ^= state >> np.uint64(29)
        position += 8
    state = (state ^ low_bits(peek_word(data, position), 8 * (end - position))) * GOLDEN
    state ^= state >> np.uint64(29)
    return np.int64(state * GOLDEN >> np.uint64(16))
