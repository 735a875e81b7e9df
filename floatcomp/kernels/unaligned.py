"""Little-endian words and half-bytes at any offset of a byte array, and counts of zero bits."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from floatcomp.kernels.jit import helper

_WORD = ir.IntType(64)


def _word_address(context: Any, builder: Any, array_type: Any, array: Any, at: Any) -> Any:
    view = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for index in (at, builder.add(at, at.type(7))):
            cgutils.do_boundscheck(context, builder, index, view.nitems)
    return builder.bitcast(builder.gep(view.data, [at]), _WORD.as_pointer())


@intrinsic
def load_word(typing: Any, array: Any, at: Any) -> Any:
    """The eight bytes from `array[at]`, all of which must exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_word_address(context, builder, array, *args), align=1)

    return types.uint64(array, types.intp), generate


@intrinsic
def store_word(typing: Any, array: Any, at: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _word_address(context, builder, array, *args[:2]), align=1)
        return context.get_dummy_value()

    return types.void(array, types.intp, types.uint64), generate


@intrinsic
def leading_zeros(typing: Any, word: Any) -> Any:
    """Of a 64-bit word; 64 for zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctlz(args[0], cgutils.false_bit)

    return types.int64(types.uint64), generate


@intrinsic
def trailing_zeros(typing: Any, word: Any) -> Any:
    """Of a 64-bit word; 64 for zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.uint64), generate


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
    for index in range(at, source.size):
        word |= np.uint64(source[index]) << np.uint64(8 * (index - at))
    return word


@helper
def put_nibbles(
    out: np.ndarray, at: int, pending: np.uint64, nibbles: np.uint64, count: int
) -> tuple[int, np.uint64]:
    """Append up to 14 half-bytes at half-byte `at`, the low half of a byte first.

    `pending` is the unfinished byte. Returns the new `at` and `pending`.
    """
    pending |= nibbles << np.uint64(4 * (at & 1))
    store_word(out, at >> 1, pending)
    return at + count, pending >> np.uint64(4 * (((at & 1) + count) & ~1))
