"""Arithmetic on int64 that wraps. Numba tells LLVM that `+`, `-` and `*` never overflow."""

from numba import int64, uint64

from floatcomp.kernels.jit import helper


@helper
def plus(first: int, second: int) -> int:
    return int64(uint64(first) + uint64(second))


@helper
def minus(first: int, second: int) -> int:
    return int64(uint64(first) - uint64(second))


@helper
def times(first: int, second: int) -> int:
    return int64(uint64(first) * uint64(second))
