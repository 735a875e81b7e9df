"""Moving vectors to and from 1-D contiguous arrays.

The `_within` forms stop at the array's end, for the last, partial vector of a loop.
"""

import contextlib
from collections.abc import Iterator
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


@contextlib.contextmanager
def _each_last_item(memory: Memory, at: Any) -> Iterator[tuple[Any, Any]]:
    """A loop over lanes and their addresses. A call to memcpy would cost the caller registers."""
    builder = memory.builder
    # Empty statements that LLVM cannot see through. It then neither updates the addresses at each
    # turn of the caller's loop, nor unrolls this one.
    at = builder.asm(ir.FunctionType(_I64, [_I64]), "", "=r,0", [at], side_effect=True)
    first = memory.span(at, count := builder.sub(memory.size, at))
    with cgutils.for_range(builder, count) as loop:
        yield loop.index, builder.gep(first, [loop.index])
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)


@intrinsic
def load_within(typing: Any, array: Any, at: Any) -> Any:
    """Lanes past the array's end are zero. `at` must be inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory = Memory(context, builder, array, args[0])
        result = cgutils.alloca_once_value(builder, llvm_type(array.dtype)(None))
        with builder.if_else(_is_whole(memory, args[1]), likely=True) as (whole, partial):
            with whole:
                builder.store(memory.load(args[1]), result)
            with partial, _each_last_item(memory, args[1]) as (lane, address):
                item = builder.load(address, align=1)
                builder.store(builder.insert_element(builder.load(result), item, lane), result)
        return builder.load(result)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store_within(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """Lanes past the array's end are dropped. `at` must be inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        memory = Memory(context, builder, array, args[0])
        with builder.if_else(_is_whole(memory, args[1]), likely=True) as (whole, partial):
            with whole:
                memory.store(args[1], args[2])
            with partial, _each_last_item(memory, args[1]) as (lane, address):
                builder.store(builder.extract_element(args[2], lane), address, align=1)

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
