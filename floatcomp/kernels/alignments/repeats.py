"""Match model for bases, as in PAQ: predicts each from an earlier occurrence of the last 14."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.constants import GOLDEN
from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.entropy.range_coder import Coder
from floatcomp.kernels.entropy.symbol_counts import Counts, count_symbol
from floatcomp.kernels.jit import kernel

_ORDER, _HISTORIES = 14, 1 << 10
_PLACE_BITS = 24  # of an entry of the table. Above them are 8 bits of the hash
_MISS, _LOST = 64, 160  # what a miss adds to the doubt, and the doubt that ends a match
ROWS, PARENTS = _HISTORIES + 4 * 4 * 8 * 8, 5


@kernel
def code(coder: Coder, counts: Counts, table: np.ndarray, bases: np.ndarray) -> None:
    """Code `bases`, numbered from the most frequent. `table` (uint32) has 2 ** n zeros."""
    history = match = run = doubt = 0
    shift = uint64(57 - bit_length(table.size))
    for at in range(bases.size):
        row, parent, expected = history & (_HISTORIES - 1), 4, int64(bases[uint64(match)])
        if match:
            parent, trust = expected & 3, min(bit_length(run), 7) * 8 + min(doubt >> 4, 7)
            row = _HISTORIES + (trust * 4 + parent) * 4 + (history & 3)
        base = expected if coder.decoding else int64(bases[uint64(at)])
        base = count_symbol(coder, counts, row, parent, base)
        bases[uint64(at)], history = base, (history << 2 | base & 3) & ((1 << 2 * _ORDER) - 1)
        if match:
            run = run + 1 if base == expected else 0
            doubt += (0 if run else _MISS) - (doubt >> 4)
            match = match + 1 if doubt < _LOST else 0
        hashed = uint64(history) * GOLDEN >> shift
        slot, check = hashed >> uint64(8), int64(hashed) & 255
        if not match or (run < _ORDER and doubt >= _MISS):
            entry = int64(table[slot])
            if entry >> _PLACE_BITS == check:
                match, run, doubt = entry & ((1 << _PLACE_BITS) - 1), 0, 0
        table[slot] = check << _PLACE_BITS | (at + 1) & ((1 << _PLACE_BITS) - 1)
