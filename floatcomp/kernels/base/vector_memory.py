"""Moving vectors to and from 1-D contiguous arrays.

The `_within` forms stop at the array's end, for the last, partial vector of a loop.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from floatcomp.kernels.base.memory import Memory
from floatcomp.kernels.base.vector import I32, LANES, Vector, llvm_type, shuffle

HALF = LANES // 2
_I64 = ir.IntType(64)


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return Memory(context, builder, array, args[0]).load(args[1])

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        Memory(context, builder, array, args[0]).store(args[1], args[2])

    return types.void(array, types.intp, Vector(array.dtype)), generate


@intrinsic
def first_aligned(typing: Any, array: Any) -> Any:
    """The first place whose address is a multiple of a vector's size."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.ptrtoint(Memory(context, builder, array, args[0]).span(_I64(0), 0), _I64)
        items = builder.udiv(address, _I64(array.dtype.bitwidth // 8))
        return builder.and_(builder.neg(items), _I64(LANES - 1))

    return types.intp(array), generate


def _is_whole(memory: Memory, at: Any) -> Any:
    return memory.builder.icmp_signed("<=", memory.builder.add(at, _I64(LANES)), memory.size)


def _copy_end(memory: Memory, at: Any, spare: Any, to_array: bool) -> None:
    # The mask changes nothing, but stops LLVM from updating this count at each turn of the loop.
    count = memory.builder.and_(memory.builder.sub(memory.size, at), _I64(LANES - 1))
    address = memory.span(at, count)
    ends = (address, spare) if to_array else (spare, address)
    cgutils.raw_memcpy(memory.builder, *ends, count, memory.lane.bitwidth // 8)


@intrinsic
def load_within(typing: Any, array: Any, at: Any) -> Any:
    """Lanes past the array's end are zero. `at` must be inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory, kind = Memory(context, builder, array, args[0]), llvm_type(array.dtype)
        result, spare = cgutils.alloca_once(builder, kind), cgutils.alloca_once(builder, kind)
        with builder.if_else(_is_whole(memory, args[1]), likely=True) as (whole, partial):
            with whole:
                builder.store(memory.load(args[1]), result)
            with partial:
                builder.store(kind(None), spare)
                _copy_end(memory, args[1], spare, to_array=False)
                builder.store(builder.load(spare), result)
        return builder.load(result)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store_within(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """Lanes past the array's end are dropped. `at` must be inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        memory = Memory(context, builder, array, args[0])
        spare = cgutils.alloca_once(builder, args[2].type)
        with builder.if_else(_is_whole(memory, args[1]), likely=True) as (whole, partial):
            with whole:
                memory.store(args[1], args[2])
            with partial:
                builder.store(args[2], spare)
                _copy_end(memory, args[1], spare, to_array=True)

    return types.void(array, types.intp, Vector(array.dtype)), generate


@intrinsic
def gather(typing: Any, table: Any, index: Any) -> Any:
    """`table[index]` for each lane of the uint16 or uint32 `index`.

    By scalar loads, with the indices unpacked from 64-bit words: gather instructions are no
    faster on AMD processors, nor on Intel ones with current microcode.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory, bits = Memory(context, builder, table, args[0]), index.lane.bitwidth
        packed = builder.bitcast(args[1], ir.VectorType(_I64, LANES * bits // 64))
        result = llvm_type(table.dtype)(ir.Undefined)
        for lane in range(LANES):
            word, shift = divmod(lane * bits, 64)
            place = builder.lshr(builder.extract_element(packed, I32(word)), _I64(shift))
            place = builder.and_(place, _I64((1 << bits) - 1))
            item = builder.load(memory.span(place, 1))
            result = builder.insert_element(result, item, I32(lane))
        return result

    return Vector(table.dtype)(table, index), generate


@intrinsic
def transpose_tile(
    typing: Any, source: Any, start: Any, stride: Any, target: Any, at: Any, step: Any
) -> Any:
    """Copy 8 x 8 items, rows `stride` apart in `source`, as rows `step` apart in `target`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def row_start(first: Any, distance: Any, row: int) -> Any:
            return builder.add(first, builder.mul(distance, _I64(row)))

        memory = Memory(context, builder, source, args[0])
        rows = [memory.load(row_start(args[1], args[2], row), HALF) for row in range(HALF)]
        for block in (1, 2, 4):  # swap the off-diagonal blocks of each size
            low = [lane - block + HALF if lane & block else lane for lane in range(HALF)]
            high = [lane + HALF if lane & block else lane + block for lane in range(HALF)]
            rows = [
                shuffle(
                    builder, rows[row & ~block], rows[row | block], high if row & block else low
                )
                for row in range(HALF)
            ]
        memory = Memory(context, builder, target, args[3])
        for row, values in enumerate(rows):
            memory.store(row_start(args[4], args[5], row), values)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate
