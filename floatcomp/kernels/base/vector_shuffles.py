"""Moving values between lanes, in ways that seldom cross the 128-bit halves of a register."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from floatcomp.kernels.base.memory import Memory
from floatcomp.kernels.base.vector import LANES, Vector, call_llvm, llvm_type, shuffle
from floatcomp.kernels.base.vector_streams import has_feature


@intrinsic(prefer_literal=True)
def lagged(typing: Any, before: Any, value: Any, count: Any) -> Any:
    """For each lane of `value`, the one a constant `count` earlier. `before` precedes `value`."""
    order = range(LANES - count.literal_value, 2 * LANES - count.literal_value)
    signature = value(value, value, count)
    return signature, lambda context, builder, _, args: shuffle(builder, args[0], args[1], order)


@intrinsic
def group_sums(typing: Any, value: Any) -> Any:
    """Running sums of integer lanes within each 128 bits, and in each lane its group's total."""
    size, result = 128 // value.lane.bitwidth, types.UniTuple(value, 2)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, zero = args[0], args[0].type(None)
        for block in range(1, size // 2 + 1):  # every other block adds the total of the one before
            order = [(lane & -block) - 1 if lane & block else LANES for lane in range(LANES)]
            sums = builder.add(sums, shuffle(builder, sums, zero, order))
        totals = shuffle(builder, sums, sums, [lane | size - 1 for lane in range(LANES)])
        if has_feature(context, "avx2"):  # or LLVM merges it and `lagged` into a slow shuffle
            reals = builder.bitcast(totals, llvm_type(types.float32, 4 * LANES // size))
            name = f"llvm.arithmetic.fence.v{reals.type.count}f32"
            totals = builder.bitcast(call_llvm(builder, name, reals.type, [reals]), sums.type)
        return context.make_tuple(builder, result, [sums, totals])

    return result(value), generate


@intrinsic
def load_quads(typing: Any, flags: Any, at: Any) -> Any:
    """Sixty-four bytes from any place, four to a lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return Memory(context, builder, flags, args[0]).load_as(args[1], llvm_type(types.uint32))

    return Vector(types.uint32)(flags, types.intp), generate
