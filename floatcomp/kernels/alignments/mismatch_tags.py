"""Derives MD tags from the reads, and from what earlier MD tags told about the reference."""

import numpy as np
from numba import int64

from floatcomp.kernels.alignments.cigars import (
    ALIGNED,
    GAP,
    READ,
    REFERENCE,
    Alignments,
    Genome,
    cell,
    next_operation,
    peek,
)
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.text.digits import print_integer

_CARET = 94
_DELETION = REFERENCE | GAP
_LONGEST_DELETION = 1000
SLACK = 24  # room for a number and two more bytes


@helper
def _predict(
    genome: Genome, reads: Alignments, bases: np.ndarray, record: int, out: np.ndarray, size: int
) -> int:
    """Append a tag to the `size` bytes of `out`. Returns the new size, or -1 if there is none."""
    at, end = reads.base_offsets[record], reads.base_offsets[record + 1]
    cursor, cigar_end = reads.cigar_offsets[record], reads.cigar_offsets[record + 1]
    place, run = reads.starts[record], 0
    while cursor < cigar_end:
        effect, length, cursor = next_operation(reads.cigars, cursor, cigar_end)
        deleted = effect == _DELETION
        if (effect & READ and length > end - at) or (deleted and length > _LONGEST_DELETION):
            return -1
        for step in range(length if deleted or effect == ALIGNED else 0):
            known = peek(genome, place + step)
            if not deleted and (known == 0 or known == bases[at + step]):
                run += 1
                continue
            if known == 0 or size + SLACK > out.size:
                return -1
            if not (deleted and step):
                size, run = print_integer(run, out, size), 0
                out[size] = _CARET
                size += int64(deleted)
            out[size] = known
            size += 1
        at += length if effect & READ else 0
        place += length if effect & REFERENCE else 0
    return print_integer(run, out, size) if size + SLACK <= out.size else -1


@helper
def _learn(
    genome: Genome,
    reads: Alignments,
    bases: np.ndarray,
    record: int,
    tags: np.ndarray,
    tag: int,
    tag_end: int,
) -> int:
    """Note the reference that a tag spells out. Returns its number of mismatches."""
    at, end = reads.base_offsets[record], reads.base_offsets[record + 1]
    cursor, cigar_end = reads.cigar_offsets[record], reads.cigar_offsets[record + 1]
    place, run, mismatches = reads.starts[record], 0, 0
    while cursor < cigar_end:
        effect, length, cursor = next_operation(reads.cigars, cursor, cigar_end)
        if effect & READ and length > end - at:
            break
        for step in range(length if effect in (ALIGNED, _DELETION) else 0):
            while run == 0 and tag < tag_end and (tags[tag] == _CARET or 48 <= tags[tag] <= 57):
                tag += int64(tags[tag] == _CARET)
                while tag < tag_end and 48 <= tags[tag] <= 57:
                    run, tag = min(10 * run + tags[tag] - 48, 1 << 40), tag + 1
            if run and effect == ALIGNED:
                base, run = bases[at + step], run - 1
            elif run == 0 and tag < tag_end:
                base, tag = tags[tag], tag + 1
                mismatches += int64(effect == ALIGNED)
            else:
                return mismatches
            genome.cells[cell(genome, place + step)] = base
        at += length if effect & READ else 0
        place += length if effect & REFERENCE else 0
    return mismatches


@kernel
def derive(
    decoding: bool,
    genome: Genome,
    reads: Alignments,
    bases: np.ndarray,
    rows: np.ndarray,
    given: np.ndarray,
    lengths: np.ndarray,
    out: np.ndarray,
    mismatches: np.ndarray,
) -> int:
    """Turn the `given` tags of the records `rows` into `out`, and update their `lengths`.

    Encoding empties each tag that can be derived, and decoding fills each empty one. Returns the
    size of the output, or -1 if a tag cannot be derived or `out` is too short.
    """
    size = start = 0
    for index in range(rows.size):
        record, length = rows[index], lengths[index]
        end = -1 if decoding and length else _predict(genome, reads, bases, record, out, size)
        derived = length == 0 if decoding else end - size == length
        for i in range(length if derived else 0):
            derived &= out[size + i] == given[start + i]
        if not derived:
            end = size + length
            for i in range(length if end <= out.size else 0):
                out[size + i] = given[start + i]
        if not 0 <= end <= out.size:
            return -1
        mismatches[record] = _learn(genome, reads, bases, record, out, size, end)
        lengths[index] = 0 if derived and not decoding else end - size
        size, start = size + lengths[index], start + length
    return size
