"""A Numba type for sixteen lanes of any number type, lowered to portable LLVM vector IR.

Python's operators work lane by lane, and a scalar operand takes the vector's type. Integers wrap
at their own width; `>>` and comparisons follow the signedness of the lanes. LLVM splits the lanes
over whatever registers the processor has, so results never depend on the processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from floatcomp.kernels.base.constants import LANES

I32 = ir.IntType(32)


class Vector(types.Type):
    """`Vector(types.boolean)` is a mask, which is what comparisons give."""

    def __init__(self, lane: Any) -> None:
        self.lane = lane
        super().__init__(f"Vector({lane})")


def llvm_type(lane: Any, count: int = LANES) -> ir.VectorType:
    if isinstance(lane, types.Float):
        return ir.VectorType(ir.FloatType() if lane.bitwidth == 32 else ir.DoubleType(), count)
    return ir.VectorType(ir.IntType(1 if lane == types.boolean else lane.bitwidth), count)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, llvm_type(vector.lane))


def call_llvm(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    order = list(order)
    return builder.shuffle_vector(first, second, ir.VectorType(I32, len(order))(order))


def splat(builder: Any, scalar: Any, count: int = LANES) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, count)(ir.Undefined), scalar, I32(0))
    return shuffle(builder, first, first, [0] * count)


def sum_by_halving(builder: Any, reals: Any) -> Any:
    """The upper half of the lanes is added to the lower, until one is left."""
    while (half := reals.type.count // 2) > 0:
        low, high = (shuffle(builder, reals, reals, range(at, at + half)) for at in (0, half))
        reals = builder.fadd(low, high)
    return builder.extract_element(reals, I32(0))


def used_bits(builder: Any, word: Any) -> Any:
    return builder.sub(word.type(word.type.width), builder.ctlz(word, cgutils.false_bit))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    return splat(builder, context.cast(builder, value, given, vector.lane))


def _common_vector(*operands: Any) -> Vector | None:
    vectors = {operand for operand in operands if isinstance(operand, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(functions: list[Any], emit: Callable[..., Any], compares: bool = False) -> None:
    """Lower an operation directly: `overload` would compile a function for each use of it."""

    class Typing(AbstractTemplate):
        def generic(self, args: tuple[Any, ...], kws: Any) -> Any:
            vector = _common_vector(*args)
            if vector is None or len(args) != 2:
                return None
            return (Vector(types.boolean) if compares else vector)(*args)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _common_vector(*signature.args)
        assert vector is not None
        a, b = (
            _broadcast(context, builder, value, given, vector)
            for value, given in zip(args, signature.args, strict=True)
        )
        return emit(builder, vector.lane, a, b)

    for function in functions:
        infer_global(function)(Typing)
        for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *operands)(lower)


def _instruction(unsigned: str, signed: str, real: str) -> Callable[..., Any]:
    def emit(builder: Any, lane: Any, a: Any, b: Any) -> Any:
        if isinstance(lane, types.Float):
            return getattr(builder, real)(a, b)
        return getattr(builder, signed if getattr(lane, "signed", False) else unsigned)(a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, lane: Any, a: Any, b: Any) -> Any:
        if isinstance(lane, types.Float):
            return builder.fcmp_ordered(symbol, a, b)
        return (builder.icmp_signed if lane.signed else builder.icmp_unsigned)(symbol, a, b)

    return emit


def _choice(symbol: str) -> Callable[..., Any]:
    compare = _comparison(symbol)
    return lambda builder, lane, a, b: builder.select(compare(builder, lane, a, b), a, b)


def minimum(a: Any, b: Any) -> Any:
    """The smaller of each pair of lanes; `b` where either is NaN."""
    raise NotImplementedError("only kernels can call this")


def maximum(a: Any, b: Any) -> Any:
    """The larger of each pair of lanes; `b` where either is NaN."""
    raise NotImplementedError("only kernels can call this")


_define([operator.add, operator.iadd], _instruction("add", "add", "fadd"))
_define([operator.sub, operator.isub], _instruction("sub", "sub", "fsub"))
_define([operator.mul, operator.imul], _instruction("mul", "mul", "fmul"))
_define([operator.truediv], _instruction("", "", "fdiv"))
_define([operator.and_, operator.iand], _instruction("and_", "and_", ""))
_define([operator.or_, operator.ior], _instruction("or_", "or_", ""))
_define([operator.xor, operator.ixor], _instruction("xor", "xor", ""))
_define([operator.lshift, operator.ilshift], _instruction("shl", "shl", ""))
_define([operator.rshift, operator.irshift], _instruction("lshr", "ashr", ""))
_define([operator.lt], _comparison("<"), compares=True)
_define([operator.gt], _comparison(">"), compares=True)
_define([operator.ge], _comparison(">="), compares=True)
_define([operator.eq], _comparison("=="), compares=True)
_define([operator.ne], _comparison("!="), compares=True)
_define([minimum], _choice("<"))
_define([maximum], _choice(">"))


def _lane_of(kind: Any) -> Any:
    """The number type named by `np.uint32`, by an array, or by another vector."""
    return kind.lane if isinstance(kind, Vector) else kind.dtype


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    vector = _common_vector(a, b)
    assert vector is not None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        yes, no = (_broadcast(context, builder, args[i], signature.args[i], vector) for i in (1, 2))
        return builder.select(args[0], yes, no)

    return vector(mask, a, b), generate


@intrinsic
def convert(typing: Any, value: Any, kind: Any) -> Any:
    """The same numbers as another type; a scalar fills every lane. Floats must fit an integer."""
    target = Vector(_lane_of(kind))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not isinstance(value, Vector):
            return _broadcast(context, builder, args[0], value, target)
        old, new, result = value.lane, target.lane, llvm_type(target.lane)
        if result == args[0].type:
            return args[0]
        if isinstance(old, types.Float) and isinstance(new, types.Float):
            return (builder.fpext if new.bitwidth == 64 else builder.fptrunc)(args[0], result)
        if isinstance(old, types.Float):
            return builder.fptosi(args[0], result)
        if isinstance(new, types.Float):
            return (builder.sitofp if old.signed else builder.uitofp)(args[0], result)
        if new.bitwidth < old.bitwidth:
            return builder.trunc(args[0], result)
        return (builder.sext if old.signed else builder.zext)(args[0], result)

    return target(value, kind), generate


def _reinterpretation(lane_for: Callable[[int], Any]) -> Any:
    def reinterpret(typing: Any, value: Any) -> Any:
        target = Vector(lane_for(value.lane.bitwidth))
        result = llvm_type(target.lane)
        return target(value), lambda context, builder, _, args: builder.bitcast(args[0], result)

    return intrinsic(reinterpret)


as_signed = _reinterpretation(lambda bits: getattr(types, f"int{bits}"))
as_unsigned = _reinterpretation(lambda bits: getattr(types, f"uint{bits}"))
as_float = _reinterpretation(lambda bits: getattr(types, f"float{bits}"))


@intrinsic
def as_items_of(typing: Any, value: Any, array: Any) -> Any:
    """The same bits as the array's type, which must be as wide."""
    result = llvm_type(array.dtype)
    signature = Vector(array.dtype)(value, array)
    return signature, lambda context, builder, _, args: builder.bitcast(args[0], result)


@intrinsic
def lane_bits(typing: Any, value: Any) -> Any:
    """The width of a lane, as a constant."""
    bits = _lane_of(value).bitwidth
    return types.intp(value), lambda context, *_: context.get_constant(types.intp, bits)


@intrinsic
def holds_floats(typing: Any, value: Any) -> Any:
    """A constant, so that LLVM keeps one side of a branch on it."""
    answer = isinstance(_lane_of(value), types.Float)
    return types.boolean(value), lambda context, *_: context.get_constant(types.boolean, answer)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0 to 15, as int32."""
    return Vector(types.int32)(), lambda *_: llvm_type(types.int32)(list(range(LANES)))


@intrinsic
def combined_bit_length(typing: Any, value: Any) -> Any:
    """The bits that the largest unsigned lane needs."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.vector.reduce.or.v{LANES}i{value.lane.bitwidth}"
        union = call_llvm(builder, name, args[0].type.element, [args[0]])
        return used_bits(builder, context.cast(builder, union, value.lane, types.uint64))

    return types.intp(value), generate


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.is_not_null(builder, builder.bitcast(args[0], ir.IntType(LANES)))

    return types.boolean(mask), generate


@intrinsic
def sum_lanes(typing: Any, value: Any) -> Any:
    """The sum of float lanes, by halving."""
    return value.lane(value), lambda context, builder, _, args: sum_by_halving(builder, args[0])
