"""Codes bases as differences from a consensus of the reads before them."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.cigars import (
    ALIGNED,
    READ,
    REFERENCE,
    Alignments,
    Genome,
    cell,
    next_operation,
)
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.mixing import Mixer, mix_bit, set_context
from floatcomp.kernels.range_coder import Coder
from floatcomp.kernels.symbol_trees import FRESH, Tree, count_bit, count_symbol

ORDERS = (2, 6, 9, 12, 16, 22)  # of the contexts that are mixed for a base with no consensus


_VOTES = 7
_MISS_GRADE = np.array([min(bits.bit_count(), 3) * 2 + (bits & 1) for bits in range(256)], np.uint8)
_FLAGS = 2 * 4 * 2 * 8 * 8
_ROWS = 1 << 12


def new_counters(symbols: int) -> np.ndarray:
    """The flags "as the consensus"; then rows for the parents, for mismatches and for new bases."""
    return np.full(_FLAGS + (2 + 32 + 2 * _ROWS) * symbols, FRESH, np.uint32)


@helper
def _vote(state: int, base: int) -> int:
    """A cell holds a base, its lead in votes above that, and whether it was ever contested."""
    lead = (state >> 8) & _VOTES
    if lead == 0:
        return base | 1 << 8
    if state & 255 == base:
        return state + (int64(lead < _VOTES) << 8)
    return (state - (1 << 8) if lead > 1 else base | 1 << 8) | 1 << 11


@helper
def _mix_base(coder: Coder, tree: Tree, mixer: Mixer, history: int, strand: int, base: int) -> int:
    for index in range(mixer.contexts):
        set_context(mixer, index, (history & ((1 << 2 * ORDERS[index]) - 1)) << 1 | strand)
    path, node = tree.paths[base], 0
    while node >= 0:
        coded = mix_bit(coder, mixer, node, node, path & 1)
        node, path = tree.children[2 * node + coded], path >> 1
    return ~node


@kernel
def code(
    coder: Coder,
    tree: Tree,
    counters: np.ndarray,
    mixer: Mixer,
    genome: Genome,
    reads: Alignments,
    backward: np.ndarray,
    bases: np.ndarray,
) -> None:
    """Code `bases`, numbered from the most frequent. A mixer without contexts is not used."""
    width = tree.paths.size
    for record in range(backward.size):
        at, end = reads.base_offsets[record], reads.base_offsets[record + 1]
        cursor, cigar_end = reads.cigar_offsets[record], reads.cigar_offsets[record + 1]
        place, strand, history, misses = reads.starts[record], int64(backward[record]), 0, 0
        while at < end:
            effect, length = READ, end - at
            if cursor < cigar_end:
                effect, length, cursor = next_operation(reads.cigars, cursor, cigar_end)
            aligned = effect == ALIGNED
            for step in range(min(length, end - at) if effect & READ else 0):
                index = cell(genome, place + step) if aligned else uint64(0)
                state = int64(genome.cells[index]) if aligned else 0
                base, agreed = int64(bases[uint64(at)]), 0
                if state:
                    flag = ((state >> 8) * 8 + _MISS_GRADE[misses]) * 8 + (state & 3) * 2 + strand
                    agreed = count_bit(coder, counters, flag, base == state & 255)
                    misses = (misses << 1 | 1 - agreed) & 255
                if agreed:
                    base = state & 255
                elif mixer.contexts and not state:
                    base = _mix_base(coder, tree, mixer, history, strand, base)
                else:
                    row = 2 + (state & 3) * 8 + (history & 3) * 2 + strand
                    if not state:
                        row = 34 + (history & (_ROWS - 1)) * 2 + strand
                    parent = _FLAGS + (row if state else strand) * width
                    base = count_symbol(coder, tree, counters, _FLAGS + row * width, parent, base)
                if aligned:
                    genome.cells[index] = _vote(state, base)
                bases[uint64(at)] = base
                history, at = history << 2 | base & 3, at + 1
            place += length if effect & REFERENCE else 0
