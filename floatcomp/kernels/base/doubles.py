"""Arithmetic on doubles that every processor rounds alike: rough log2, dot products and axpy."""

from typing import Any

from llvmlite import ir
from numba import float64, int64, types
from numba.core import cgutils
from numba.extending import intrinsic

from floatcomp.kernels.base.memory import Memory
from floatcomp.kernels.base.vector import llvm_type, splat, sum_by_halving
from floatcomp.kernels.jit import helper

_QUAD = llvm_type(float64, 4)
_BITS_OF_ONE = 1023 << 52


@intrinsic
def to_bits(typing: Any, value: Any) -> Any:
    return int64(float64), lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(64))


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    return float64(int64), lambda _, builder, __, args: builder.bitcast(args[0], ir.DoubleType())


@helper
def octaves(value: float) -> float:
    """log2 of a positive normal number: exact at powers of two, and straight between them."""
    return (to_bits(value) - _BITS_OF_ONE) * 2.0**-52


@helper
def from_octaves(count: float) -> float:
    """The inverse of `octaves`, for -1000 to 1000."""
    return from_bits(int64(count * 2.0**52) + _BITS_OF_ONE)


@helper
def confine(value: float, least: float, most: float) -> float:
    """Flush magnitudes below `least` to zero and clamp at `most`, so none under- or overflows."""
    return 0.0 if abs(value) < least else min(max(value, -most), most)


def _quads(memory: Memory, start: Any, count: Any) -> Any:
    items = memory.builder.mul(count, count.type(4))
    return memory.builder.bitcast(memory.span(start, items), _QUAD.as_pointer())


@intrinsic
def dot(typing: Any, left: Any, at: Any, right: Any, start: Any, quads: Any) -> Any:
    """The product of 4 * `quads` items of two arrays: four running sums, added as (0+2) + (1+3)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sources = (
            _quads(Memory(context, builder, left, args[0]), args[1], args[4]),
            _quads(Memory(context, builder, right, args[2]), args[3], args[4]),
        )
        total = cgutils.alloca_once_value(builder, _QUAD([0.0] * 4))
        with cgutils.for_range(builder, args[4]) as loop:
            pair = [builder.load(builder.gep(source, [loop.index]), align=8) for source in sources]
            builder.store(builder.fadd(builder.load(total), builder.fmul(*pair)), total)
        return sum_by_halving(builder, builder.load(total))

    return float64(left, int64, right, int64, int64), generate


@intrinsic
def add_scaled(
    typing: Any, target: Any, at: Any, source: Any, start: Any, quads: Any, factor: Any
) -> Any:
    """Add `factor` times 4 * `quads` items of `source` to `target`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        sums = _quads(Memory(context, builder, target, args[0]), args[1], args[4])
        terms = _quads(Memory(context, builder, source, args[2]), args[3], args[4])
        factors = splat(builder, args[5], 4)
        with cgutils.for_range(builder, args[4]) as loop:
            term = builder.load(builder.gep(terms, [loop.index]), align=8)
            address = builder.gep(sums, [loop.index])
            total = builder.fadd(builder.load(address, align=8), builder.fmul(term, factors))
            builder.store(total, address, align=8)

    return types.void(target, int64, source, int64, int64, float64), generate
