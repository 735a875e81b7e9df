"""Moving vectors to and from 1-D contiguous arrays.

Like Numba's own indexing these check nothing, except under `NUMBA_BOUNDSCHECK=1`. The `_within`
forms stop at the array's end, for the last, partial vector of a loop.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from floatcomp.kernels.vector import I32, LANES, Vector, llvm_type, shuffle

HALF = LANES // 2
_I8, _I64 = ir.IntType(8), ir.IntType(64)

# LLVM's expand-load and compress-store turn scalar without AVX-512, so words move by permutation,
# eight lanes at a time. By mask: the word that each set lane takes, and the order that packs the
# set lanes to the top.
_IS_SET = np.arange(1 << HALF)[:, None] >> np.arange(HALF) & 1
_SPREAD = np.uint8(np.cumsum(_IS_SET, axis=1) - _IS_SET).tobytes()
_PACK = np.uint8(np.argsort(_IS_SET, axis=1, kind="stable")).tobytes()


class _Memory:
    """An array, while code for it is being generated."""

    def __init__(self, context: Any, builder: Any, array_type: Any, array: Any) -> None:
        assert array_type.ndim == 1 and array_type.layout == "C"
        parts = context.make_array(array_type)(context, builder, array)
        self.context, self.builder, self.lane = context, builder, array_type.dtype
        self.data, self.size = parts.data, parts.nitems

    def check(self, index: Any) -> None:
        if self.context.enable_boundscheck:
            outside = self.builder.icmp_unsigned(">=", index, self.size)
            with cgutils.if_unlikely(self.builder, outside):
                message = ("vector access is out of bounds",)
                self.context.call_conv.return_user_exc(self.builder, IndexError, message)

    def pointer(self, at: Any, count: int = LANES) -> Any:
        self.check(at)
        self.check(self.builder.add(at, _I64(count - 1)))
        address = self.builder.gep(self.data, [at])
        return self.builder.bitcast(address, llvm_type(self.lane, count).as_pointer())

    def load(self, at: Any, count: int = LANES) -> Any:
        return self.builder.load(self.pointer(at, count), align=1)

    def store(self, at: Any, value: Any) -> None:
        self.builder.store(value, self.pointer(at, value.type.count), align=1)

    def is_whole(self, at: Any) -> Any:
        return self.builder.icmp_signed("<=", self.builder.add(at, _I64(LANES)), self.size)

    def copy_end(self, at: Any, spare: Any, to_array: bool) -> None:
        self.check(at)
        address = self.builder.gep(self.data, [at])
        ends = (address, spare) if to_array else (spare, address)
        count = self.builder.sub(self.size, at)
        cgutils.raw_memcpy(self.builder, *ends, count, self.lane.bitwidth // 8)


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _Memory(context, builder, array, args[0]).load(args[1])

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _Memory(context, builder, array, args[0]).store(args[1], args[2])

    return types.void(array, types.intp, Vector(array.dtype)), generate


@intrinsic
def load_within(typing: Any, array: Any, at: Any) -> Any:
    """Lanes past the array's end are zero. `at` must be inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory, kind = _Memory(context, builder, array, args[0]), llvm_type(array.dtype)
        result, spare = cgutils.alloca_once(builder, kind), cgutils.alloca_once(builder, kind)
        with builder.if_else(memory.is_whole(args[1]), likely=True) as (whole, partial):
            with whole:
                builder.store(memory.load(args[1]), result)
            with partial:
                builder.store(kind(None), spare)
                memory.copy_end(args[1], spare, to_array=False)
                builder.store(builder.load(spare), result)
        return builder.load(result)

    return Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store_within(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """Lanes past the array's end are dropped. `at` must be inside the array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        memory = _Memory(context, builder, array, args[0])
        spare = cgutils.alloca_once(builder, args[2].type)
        with builder.if_else(memory.is_whole(args[1]), likely=True) as (whole, partial):
            with whole:
                memory.store(args[1], args[2])
            with partial:
                builder.store(args[2], spare)
                memory.copy_end(args[1], spare, to_array=True)

    return types.void(array, types.intp, Vector(array.dtype)), generate


@intrinsic
def gather(typing: Any, table: Any, index: Any) -> Any:
    """`table[index]` for each lane of the uint16 or uint32 `index`.

    By scalar loads, with the indices unpacked from 64-bit words: gather instructions are no
    faster on AMD processors, nor on Intel ones with current microcode.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory, bits = _Memory(context, builder, table, args[0]), index.lane.bitwidth
        packed = builder.bitcast(args[1], ir.VectorType(_I64, LANES * bits // 64))
        result = llvm_type(table.dtype)(ir.Undefined)
        for lane in range(LANES):
            word, shift = divmod(lane * bits, 64)
            place = builder.lshr(builder.extract_element(packed, I32(word)), _I64(shift))
            place = builder.and_(place, _I64((1 << bits) - 1))
            memory.check(place)
            item = builder.load(builder.gep(memory.data, [place]))
            result = builder.insert_element(result, item, I32(lane))
        return result

    return Vector(table.dtype)(table, index), generate


def _half(builder: Any, vector: Any, which: int) -> Any:
    return shuffle(builder, vector, vector, range(which * HALF, (which + 1) * HALF))


def _permute_by_mask(context: Any, builder: Any, values: Any, signs: Any, table: bytes) -> Any:
    """Reorder eight lanes as `table` says for the negative `signs`; also return their count."""
    mask = builder.icmp_signed("<", signs, signs.type(None))
    bits = builder.zext(builder.bitcast(mask, _I8), _I64)
    orders = builder.bitcast(context.insert_const_bytes(builder.module, table), _I8.as_pointer())
    address = builder.gep(orders, [builder.mul(bits, _I64(HALF))])
    order = builder.load(builder.bitcast(address, ir.VectorType(_I8, HALF).as_pointer()), align=1)
    order, result = builder.zext(order, values.type), values.type(ir.Undefined)
    for lane in map(I32, range(HALF)):  # LLVM folds this into one shuffle
        source = builder.extract_element(order, lane)
        result = builder.insert_element(result, builder.extract_element(values, source), lane)
    return result, builder.ctpop(bits)


@intrinsic
def take_words(typing: Any, words: Any, at: Any, signs: Any) -> Any:
    """Deal narrow words from `at` to the lanes whose int32 `signs` are negative, in order.

    Return them and the next `at`. Reads sixteen words at most.
    """
    result = types.Tuple([Vector(types.uint32), types.intp])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory, position, halves = _Memory(context, builder, words, args[0]), args[1], []
        for which in (0, 1):
            fresh = builder.zext(memory.load(position, HALF), ir.VectorType(I32, HALF))
            wanted = _half(builder, args[2], which)
            dealt, count = _permute_by_mask(context, builder, fresh, wanted, _SPREAD)
            halves.append(dealt)
            position = builder.add(position, count)
        joined = shuffle(builder, halves[0], halves[1], range(LANES))
        return context.make_tuple(builder, result, [joined, position])

    return result(words, types.intp, signs), generate


@intrinsic
def put_words(typing: Any, words: Any, end: Any, signs: Any, values: Any) -> Any:
    """Write the low ends of the 32-bit lanes whose `signs` are negative just before `end`.

    Return where they start. Overwrites the sixteen words before `end` at most.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory, position = _Memory(context, builder, words, args[0]), args[1]
        for which in (1, 0):
            wanted, half = _half(builder, args[2], which), _half(builder, args[3], which)
            packed, count = _permute_by_mask(context, builder, half, wanted, _PACK)
            narrow = packed
            if words.dtype.bitwidth < 32:
                narrow = builder.trunc(packed, llvm_type(words.dtype, HALF))
            memory.store(builder.sub(position, _I64(HALF)), narrow)
            position = builder.sub(position, count)
        return position

    return types.intp(words, types.intp, signs, values), generate


@intrinsic
def transpose_tile(
    typing: Any, source: Any, start: Any, stride: Any, target: Any, at: Any, step: Any
) -> Any:
    """Copy 8 x 8 items, rows `stride` apart in `source`, as rows `step` apart in `target`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def row_start(first: Any, distance: Any, row: int) -> Any:
            return builder.add(first, builder.mul(distance, _I64(row)))

        memory = _Memory(context, builder, source, args[0])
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
        memory = _Memory(context, builder, target, args[3])
        for row, values in enumerate(rows):
            memory.store(row_start(args[4], args[5], row), values)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), generate
