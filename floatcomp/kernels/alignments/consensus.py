"""Codes bases as differences from a consensus of the reads before them."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.alignments.cigars import (
    ALIGNED,
    READ,
    REFERENCE,
    Alignments,
    Genome,
    cell,
    next_operation,
)
from floatcomp.kernels.entropy.mixing import Mixer, set_context
from floatcomp.kernels.entropy.range_coder import ONE, Coder, code_bit
from floatcomp.kernels.entropy.symbol_counts import Counts, count_symbol, new_counts
from floatcomp.kernels.entropy.symbol_trees import Tree, mix_symbol
from floatcomp.kernels.jit import helper, kernel

ORDERS = (2, 6, 9, 12, 16, 22)  # of the contexts that are mixed for a base with no consensus

_VOTES = 7
_MISS_GRADE = np.array([min(bits.bit_count(), 3) * 2 + (bits & 1) for bits in range(256)], np.uint8)
_HISTORIES, _MISMATCH_ROWS = 1 << 12, 32
_PRIOR = 512

# A counter of agreement is a 22-bit probability above a 10-bit count.
_LIMIT = 1023
_RATE = (2 * ONE // (2 * np.arange(_LIMIT + 1) + 3)).astype(np.int32)


def new_model(symbols: int) -> tuple[np.ndarray, Counts]:
    """The counters of agreement, and the counts of mismatches and of new bases."""
    counts = new_counts(symbols, _MISMATCH_ROWS + 2 * _HISTORIES, 2 + 4, _PRIOR)
    return np.full(16 * 8 * 4 * 2, 1 << 31, np.uint32), counts


@helper
def _code_agreement(coder: Coder, counters: np.ndarray, slot: int, bit: int) -> int:
    counter = int64(counters[uint64(slot)])
    coded = code_bit(coder, min(max(counter >> 16, 16), ONE - 16), bit)
    count = counter & _LIMIT
    change = ((-coded & 0x3FFFFF) - (counter >> 10)) * _RATE[uint64(count)] >> 16
    counters[uint64(slot)] = counter + (change << 10) + int64(count < _LIMIT)
    return coded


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
    return mix_symbol(coder, tree, mixer, base)


@kernel
def code(
    coder: Coder,
    tree: Tree,
    counters: np.ndarray,
    counts: Counts,
    mixer: Mixer,
    genome: Genome,
    reads: Alignments,
    backward: np.ndarray,
    bases: np.ndarray,
) -> None:
    """Code `bases`, numbered from the most frequent. A mixer without contexts is not used."""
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
                    agreed = _code_agreement(coder, counters, flag, base == state & 255)
                    misses = (misses << 1 | 1 - agreed) & 255
                if agreed:
                    base = state & 255
                elif mixer.contexts and not state:
                    base = _mix_base(coder, tree, mixer, history, strand, base)
                else:
                    row, parent = (state & 3) * 8 + (history & 3) * 2, 2 + (state & 3)
                    if not state:
                        row, parent = _MISMATCH_ROWS + (history & (_HISTORIES - 1)) * 2, strand
                    base = count_symbol(coder, counts, row + strand, parent, base)
                if aligned:
                    genome.cells[index] = _vote(state, base)
                bases[uint64(at)] = base
                history, at = history << 2 | base & 3, at + 1
            place += length if effect & REFERENCE else 0
