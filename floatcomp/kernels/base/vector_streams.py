"""Vector expand-load and compress-store: moving words between one stream and the masked lanes.

LLVM's own turn scalar without AVX-512, and it folds a portable permutation into one instruction
only at times. So x86 gets its instructions by name; the results are the same everywhere.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from floatcomp.kernels.base.memory import Memory
from floatcomp.kernels.base.vector import I32, LANES, Vector, call_llvm, llvm_type, shuffle
from floatcomp.kernels.base.vector_memory import HALF

_I8, _I64 = ir.IntType(8), ir.IntType(64)

# By the mask of eight lanes: the word that each set lane takes, and the order that packs the set
# lanes to the top.
_IS_SET = np.arange(1 << HALF)[:, None] >> np.arange(HALF) & 1
_SPREAD = np.uint8(np.cumsum(_IS_SET, axis=1) - _IS_SET).tobytes()
_PACK = np.uint8(np.argsort(_IS_SET, axis=1, kind="stable")).tobytes()
_SPREAD_SHORTS = (np.frombuffer(_SPREAD, np.uint8) * np.uint16(0x202) + 0x100).tobytes()  # in bytes


def has_feature(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _half(builder: Any, vector: Any, which: int) -> Any:
    return shuffle(builder, vector, vector, range(which * HALF, (which + 1) * HALF))


def _negative(builder: Any, signs: Any) -> tuple[Any, Any]:
    """A mask, and the same as the bits of an integer."""
    mask = builder.icmp_signed("<", signs, signs.type(None))
    return mask, builder.zext(builder.bitcast(mask, ir.IntType(signs.type.count)), _I64)


def _permute_by_mask(context: Any, builder: Any, values: Any, signs: Any, table: bytes) -> Any:
    """Reorder eight lanes as `table` says for the negative `signs`; also return their count."""
    _, bits = _negative(builder, signs)
    orders = builder.bitcast(context.insert_const_bytes(builder.module, table), _I8.as_pointer())
    address = builder.gep(orders, [builder.mul(bits, _I64(HALF))])
    order = builder.load(builder.bitcast(address, ir.VectorType(_I8, HALF).as_pointer()), align=1)
    order, result = builder.zext(order, values.type), values.type(ir.Undefined)
    if has_feature(context, "avx2"):
        result = call_llvm(builder, "llvm.x86.avx2.permd", values.type, [values, order])
    else:
        for lane in map(I32, range(HALF)):
            source = builder.extract_element(order, lane)
            result = builder.insert_element(result, builder.extract_element(values, source), lane)
    return result, builder.ctpop(bits)


def _deal_shorts(context: Any, builder: Any, memory: Memory, at: Any, signs: Any) -> list[Any]:
    """One shuffle of bytes deals each half's words."""
    _, bits = _negative(builder, signs)
    table, shorts = context.insert_const_bytes(builder.module, _SPREAD_SHORTS), signs.type.element
    half = ir.VectorType(shorts, HALF)
    table, fresh, orders = builder.bitcast(table, half.as_pointer()), [], []
    for mask in builder.and_(bits, _I64(255)), builder.lshr(bits, _I64(HALF)):
        fresh.append(builder.zext(memory.load(at, HALF), half))
        orders.append(builder.load(builder.gep(table, [mask]), align=1))
        at = builder.add(at, builder.ctpop(mask))
    kind = ir.VectorType(_I8, 2 * LANES)
    pair = [builder.bitcast(shuffle(builder, a, b, range(LANES)), kind) for a, b in (fresh, orders)]
    return [
        builder.bitcast(call_llvm(builder, "llvm.x86.avx2.pshuf.b", kind, pair), signs.type),
        at,
    ]


@intrinsic
def take_words(typing: Any, words: Any, at: Any, signs: Any) -> Any:
    """Deal words from `at` to the lanes whose `signs` are negative: int16 or int32, and as wide.

    Return them, with anything in the other lanes, and the next `at`. Reads sixteen words at most.
    """
    lane = getattr(types, f"uint{signs.lane.bitwidth}")
    result = types.Tuple([Vector(lane), types.intp])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory, position = Memory(context, builder, words, args[0]), args[1]
        if lane == types.uint16 and has_feature(context, "avx2"):
            dealt = _deal_shorts(context, builder, memory, position, args[2])
            return context.make_tuple(builder, result, dealt)
        if has_feature(context, "avx512f"):
            fresh = builder.zext(memory.load(position), llvm_type(types.uint32))
            mask, bits = _negative(builder, args[2])
            name = f"llvm.x86.avx512.mask.expand.v{LANES}i32"
            dealt = call_llvm(builder, name, fresh.type, [fresh, fresh, mask])
            position = builder.add(position, builder.ctpop(bits))
            return context.make_tuple(builder, result, [dealt, position])
        halves = []
        for which in (0, 1):
            fresh = builder.zext(memory.load(position, HALF), ir.VectorType(I32, HALF))
            wanted = _half(builder, args[2], which)
            dealt, count = _permute_by_mask(context, builder, fresh, wanted, _SPREAD)
            halves.append(dealt)
            position = builder.add(position, count)
        joined = builder.trunc(
            shuffle(builder, halves[0], halves[1], range(LANES)), llvm_type(lane)
        )
        return context.make_tuple(builder, result, [joined, position])

    return result(words, types.intp, signs), generate


@intrinsic
def put_words(typing: Any, words: Any, end: Any, signs: Any, values: Any) -> Any:
    """Write the low ends of the 32-bit lanes whose `signs` are negative just before `end`.

    Return where they start. Overwrites the sixteen words before `end` at most.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory, position = Memory(context, builder, words, args[0]), args[1]
        for which in (1, 0):
            wanted, half = _half(builder, args[2], which), _half(builder, args[3], which)
            packed, count = _permute_by_mask(context, builder, half, wanted, _PACK)
            narrow = builder.trunc(packed, llvm_type(words.dtype, HALF))
            memory.store(builder.sub(position, _I64(HALF)), narrow)
            position = builder.sub(position, count)
        return position

    return types.intp(words, types.intp, signs, values), generate


def _shift(instruction: str, x86_name: str) -> Any:
    def shift(typing: Any, value: Any, count: Any) -> Any:
        bits = value.lane.bitwidth

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind, name = args[0].type, f"{x86_name}.{'d' if bits == 32 else 'q'}"
            if has_feature(context, "avx512f") or not has_feature(context, "avx2"):
                within = builder.icmp_unsigned("<", args[1], kind([bits] * LANES))
                return builder.select(within, getattr(builder, instruction)(*args), kind(None))
            parts, size = [], 256 // bits
            for at in range(0, LANES, size):
                pair = [shuffle(builder, each, each, range(at, at + size)) for each in args]
                parts.append(call_llvm(builder, f"llvm.x86.avx2.{name}.256", pair[0].type, pair))
            while len(parts) > 1:
                pairs = zip(parts[::2], parts[1::2], strict=True)
                parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
            return parts[0]

        return value(value, value), generate

    return intrinsic(shift)


# For unsigned lanes of 32 or 64 bits. Unlike with `<<` and `>>`, too large a count gives 0.
shift_left = _shift("shl", "psllv")
shift_right = _shift("lshr", "psrlv")
