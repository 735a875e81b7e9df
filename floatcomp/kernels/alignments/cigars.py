"""Walks CIGAR strings, and keeps what is known about each place of the reference.

Any bytes are a CIGAR here: an unknown operation does nothing, so odd input only costs size.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.jit import helper, kernel

READ, REFERENCE, GAP = 1, 2, 4  # what an operation moves along, and whether it is an edit
ALIGNED = READ | REFERENCE

_EFFECTS = np.zeros(256, np.uint8)
_EFFECTS[list(b"M=XSNID")] = [*[ALIGNED] * 3, READ, REFERENCE, READ | GAP, REFERENCE | GAP]
_LONGEST = 1 << 28
_NO_PAGE = 1 << 62
PAGE = 64


class Alignments(NamedTuple):
    cigars: np.ndarray
    cigar_offsets: np.ndarray
    starts: np.ndarray  # the position, plus a large multiple of the reference's number
    base_offsets: np.ndarray


class Genome(NamedTuple):
    """A cache of pages. A page that loses its slot is forgotten, on both sides alike."""

    pages: np.ndarray
    cells: np.ndarray


def new_genome(bases: int, reads: int) -> Genome:
    slots = 1 << min((2 * (bases // PAGE + reads)).bit_length(), 19)
    return Genome(np.full(slots, _NO_PAGE, np.int64), np.empty(slots * PAGE, np.uint16))


@helper
def next_operation(cigars: np.ndarray, at: int, end: int) -> tuple[int, int, int]:
    """The effect and length of the operation at `at`, and where the next one starts."""
    length = 0
    while at < end:
        char = int64(cigars[uint64(at)])
        at += 1
        if not 48 <= char <= 57:
            return int64(_EFFECTS[char]), length, at
        length = min(10 * length + char - 48, _LONGEST)
    return 0, 0, at


@helper
def cell(genome: Genome, place: int) -> int:
    """The index in `genome.cells` for a place. The cell is 0 if nothing is known."""
    page = place >> 6
    slot = uint64(page & (genome.pages.size - 1))
    if genome.pages[slot] != page:
        for i in range(PAGE):
            genome.cells[uint64(int64(slot) * PAGE + i)] = 0
        genome.pages[slot] = page
    return uint64(int64(slot) * PAGE + (place & (PAGE - 1)))


@helper
def peek(genome: Genome, place: int) -> int:
    """What is known about a place, without giving its page a slot."""
    slot = (place >> 6) & (genome.pages.size - 1)
    held = genome.pages[uint64(slot)] == place >> 6
    return int64(genome.cells[uint64(slot * PAGE + (place & (PAGE - 1)))]) if held else 0


@kernel
def measure(cigars: np.ndarray, offsets: np.ndarray, totals: np.ndarray) -> None:
    """Fill three rows: the bases of each read, its span on the reference, and its gaps' length."""
    for record in range(offsets.size - 1):
        at, end = offsets[record], offsets[record + 1]
        bases = span = gaps = 0
        while at < end:
            effect, length, at = next_operation(cigars, at, end)
            bases += length if effect & READ else 0
            span += length if effect & REFERENCE else 0
            gaps += length if effect & GAP else 0
        totals[0, record], totals[1, record], totals[2, record] = bases, span, gaps
