"""Little-endian words at any offset of a byte array, and counts of their bits."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from floatcomp.kernels.base.memory import Memory
from floatcomp.kernels.base.vector import used_bits
from floatcomp.kernels.jit import helper

_WORD = ir.IntType(64)


@intrinsic
def load_word(typing: Any, array: Any, at: Any) -> Any:
    """The eight bytes from `array[at]`, all of which must exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return Memory(context, builder, array, args[0]).load_as(args[1], _WORD)

    return types.uint64(array, types.intp), generate


@intrinsic
def store_word(typing: Any, array: Any, at: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        Memory(context, builder, array, args[0]).store(args[1], args[2])

    return types.void(array, types.intp, types.uint64), generate


def _bit_count(emit: Callable[[Any, Any], Any]) -> Any:
    def count(typing: Any, word: Any) -> Any:
        return types.int64(types.uint64), lambda context, builder, _, args: emit(builder, args[0])

    return intrinsic(count)


# Each takes an integer as a 64-bit word. Zero has 64 zeros, and a negative number has 64 bits.
leading_zeros = _bit_count(lambda builder, word: builder.ctlz(word, cgutils.false_bit))
trailing_zeros = _bit_count(lambda builder, word: builder.cttz(word, cgutils.false_bit))
bit_length = _bit_count(used_bits)


@helper
def low_bits(word: int, count: int) -> np.uint64:
    """The lowest `count` bits, 0 to 64. Two shifts, since one of 64 is undefined."""
    above = ~np.uint64(0) << np.uint64(count >> 1) << np.uint64(count - (count >> 1))
    return np.uint64(word) & ~above


@helper
def peek_word(source: np.ndarray, at: int) -> np.uint64:
    """Like `load_word`, but bytes past the end read as zero.

    So a decoder can run through untrusted input and compare its position with the size afterwards.
    """
    if at + 8 <= source.size:
        return load_word(source, at)
    word = np.uint64(0)
    for index in range(source.size - 1, at - 1, -1):  # LLVM would vectorise a loop from the front
        word = word << np.uint64(8) | source[np.uint64(index)]
    return word
