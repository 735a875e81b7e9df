"""Symbols coded in one step each, under counts that adapt. Much quicker than mixing.

A row of a table holds running sums: 0, then the counts up to each symbol, then the total again up
to a whole number of vectors. So finding a symbol and counting it take a few vector operations.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import int64, uint16, uint64
from numba.extending import intrinsic

from floatcomp.kernels.base.vector import LANES, where
from floatcomp.kernels.base.vector_memory import load, store
from floatcomp.kernels.entropy.range_coder import Coder, divide, narrow
from floatcomp.kernels.jit import helper

_STEP = 32  # what one symbol adds to its count
_FULL = 0xFFFF - _STEP
_YOUTH = 8 * _STEP


class Counts(NamedTuple):
    symbols: int
    stride: int
    prior: int  # the total that a row inherits from its parent
    rows: np.ndarray
    parents: np.ndarray


def new_counts(symbols: int, rows: int, parents: int, prior: int) -> Counts:
    stride = (symbols + LANES) // LANES * LANES
    even = np.minimum(np.arange(stride, dtype=np.uint16), symbols)
    return Counts(
        symbols, stride, prior, np.zeros(rows * stride, np.uint16), np.tile(even, parents)
    )


@intrinsic
def _count_lanes(typing: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        ones = builder.ctpop(builder.bitcast(args[0], ir.IntType(LANES)))
        return builder.zext(ones, ir.IntType(64))

    return int64(mask), generate


@helper
def _learn(counts: Counts, table: np.ndarray, row: int, symbol: int) -> None:
    if table[uint64(row + counts.symbols)] > _FULL:
        for k in range(counts.stride):
            table[uint64(row + k)] = (int64(table[uint64(row + k)]) + min(k, counts.symbols)) >> 1
    below = table[uint64(row + symbol)]
    for at in range(row, row + counts.stride, LANES):
        sums = load(table, at)
        store(table, at, where(sums > below, sums + uint16(_STEP), sums))


@helper
def count_symbol(coder: Coder, counts: Counts, context: int, wider: int, symbol: int) -> int:
    """Code a symbol under the row `context`.

    A new row starts from the parent row `wider`, and while it is young the parent learns too.
    A decoder passes any valid `symbol` as its guess. A right one spares a division and the search,
    and lets the processor run ahead to the next row.
    """
    rows, parents, symbols = counts.rows, counts.parents, counts.symbols
    row, parent = context * counts.stride, wider * counts.stride
    total = int64(rows[uint64(row + symbols)])
    if total == 0:
        scale = (counts.prior << 16) // int64(parents[uint64(parent + symbols)])
        for k in range(counts.stride):
            inherited = int64(parents[uint64(parent + k)]) * scale >> 16
            rows[uint64(row + k)] = inherited + min(k, symbols)
        total = int64(rows[uint64(row + symbols)])
    unit, place = divide(coder, total)
    coded = int64(symbol)
    below, above = int64(rows[uint64(row + coded)]), int64(rows[uint64(row + coded + 1)])
    if coder.decoding and uint64(place - below * unit) >= uint64((above - below) * unit):
        coded, digit = counts.stride - 1, min(int64(uint64(place) // uint64(unit)), total - 1)
        for at in range(row, row + counts.stride, LANES):
            coded -= _count_lanes(load(rows, at) > uint16(digit))
        below, above = int64(rows[uint64(row + coded)]), int64(rows[uint64(row + coded + 1)])
    narrow(coder, below * unit, (above - below) * unit)
    _learn(counts, rows, row, coded)
    if total < counts.prior + _YOUTH:
        _learn(counts, parents, parent, coded)
    return coded
