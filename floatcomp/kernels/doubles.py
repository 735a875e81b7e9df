"""Exactly repeatable arithmetic on doubles: rough logarithms, and loops four lanes wide."""

from typing import Any

from llvmlite import ir
from numba import float64, int64, types
from numba.core import cgutils
from numba.extending import intrinsic

from floatcomp.kernels.jit import helper

_QUAD = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)
_BITS_OF_ONE = 1023 << 52


@intrinsic
def to_bits(typingctx: Any, value: Any) -> Any:
    return int64(float64), lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(64))


@intrinsic
def from_bits(typingctx: Any, bits: Any) -> Any:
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
    """Zero for a magnitude below `least`, and at most `most`: nothing underflows or overflows."""
    return 0.0 if abs(value) < least else min(max(value, -most), most)


def _quads(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _QUAD.as_pointer())


@intrinsic
def dot(typingctx: Any, left: Any, at: Any, right: Any, start: Any, quads: Any) -> Any:
    """The product of 4 * `quads` items of two arrays: four running sums, added as (0+2) + (1+3)."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sources = [_quads(context, builder, left, *args[:2])]
        sources.append(_quads(context, builder, right, *args[2:4]))
        total = cgutils.alloca_once_value(builder, _QUAD([0.0] * 4))
        with cgutils.for_range(builder, args[4]) as loop:
            pair = [builder.load(builder.gep(source, [loop.index]), align=8) for source in sources]
            builder.store(builder.fadd(builder.load(total), builder.fmul(*pair)), total)
        sums = [builder.extract_element(builder.load(total), _INDEX(lane)) for lane in range(4)]
        return builder.fadd(builder.fadd(sums[0], sums[2]), builder.fadd(sums[1], sums[3]))

    return float64(left, int64, right, int64, int64), codegen


@intrinsic
def add_scaled(
    typingctx: Any, target: Any, at: Any, source: Any, start: Any, quads: Any, factor: Any
) -> Any:
    """Add `factor` times 4 * `quads` items of `source` to `target`."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = _quads(context, builder, target, *args[:2])
        terms = _quads(context, builder, source, *args[2:4])
        first = builder.insert_element(_QUAD(ir.Undefined), args[5], _INDEX(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, 4)(None))
        with cgutils.for_range(builder, args[4]) as loop:
            term = builder.load(builder.gep(terms, [loop.index]), align=8)
            address = builder.gep(sums, [loop.index])
            total = builder.fadd(builder.load(address, align=8), builder.fmul(term, factors))
            builder.store(total, address, align=8)

    return types.void(target, int64, source, int64, int64, float64), codegen
