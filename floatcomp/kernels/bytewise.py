"""Comparing, searching, hashing and copying runs of bytes, many at a time. Nothing is checked."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from floatcomp.kernels.jit import helper
from floatcomp.kernels.unaligned import load_word, low_bits, peek_word, trailing_zeros

_BLOCK = 32
_BLOCK_TYPE = ir.VectorType(ir.IntType(8), _BLOCK)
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


def _load_block(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    address = _address(context, builder, array_type, array, index)
    return builder.load(builder.bitcast(address, _BLOCK_TYPE.as_pointer()), align=1)


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(_BLOCK)), ir.IntType(64))


@intrinsic
def _places_of(_: Any, data: Any, position: Any, byte: Any) -> Any:
    """Bit k says whether `data[position + k]` is `byte`, for one block."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = _load_block(context, builder, data, *args[:2])
        first = builder.insert_element(_BLOCK_TYPE(None), args[2], ir.IntType(32)(0))
        repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _BLOCK)(None))
        return _as_bits(builder, builder.icmp_unsigned("==", block, repeated))

    return types.uint64(data, types.int64, types.uint8), emit


@intrinsic
def _differences(_: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    """Bit k says whether `a[i + k]` differs from `b[j + k]`, for one block."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left = _load_block(context, builder, a, *args[:2])
        right = _load_block(context, builder, b, *args[2:])
        return _as_bits(builder, builder.icmp_unsigned("!=", left, right))

    return types.uint64(a, types.int64, b, types.int64), emit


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
def find_either(data: np.ndarray, position: int, end: int, byte: int, other: int) -> int:
    """The first place of one of two bytes from `position` on, or `end`."""
    while position + _BLOCK <= end:
        found = _places_of(data, position, byte) | _places_of(data, position, other)
        if found:
            return position + trailing_zeros(found)
        position += _BLOCK
    while position < end and data[position] != byte and data[position] != other:
        position += 1
    return position


@helper
def find_byte(data: np.ndarray, position: int, end: int, byte: int) -> int:
    return find_either(data, position, end, byte, byte)


@helper
def hash_bytes(data: np.ndarray, position: int, end: int) -> np.int64:
    """A hash that is not negative. It only guides encoders, and is never stored."""
    state = np.uint64(end - position)
    while position + 8 <= end:
        state = (state ^ load_word(data, position)) * _MIX
        state ^= state >> np.uint64(29)
        position += 8
    state = (state ^ low_bits(peek_word(data, position), 8 * (end - position))) * _MIX
    state ^= state >> np.uint64(29)
    return np.int64(state * _MIX >> np.uint64(16))
