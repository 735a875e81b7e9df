"""Copies of earlier words, forwards, backwards or along another axis, and perhaps negated.

A move is twice the step from one source to the next, plus 1 to negate. `negation` is the bits to
flip for that, with all above them: a float's sign, or -1 for integers, which then gain 1.
"""

import numpy as np

from floatcomp.kernels.base.wrapping import plus
from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray


@helper
def negated(word: int, negation: int) -> int:
    """The word itself if `negation` is 0."""
    return plus(np.int64(word) ^ negation, negation & 1)


@kernel
def mark(gaps: Array, lengths: Array, copied: Array) -> int:
    """Set the flags of the words that are copies. Return their number, or -1 if they do not fit."""
    at, count = 0, 0
    for copy in range(gaps.size):
        at += np.int64(gaps[copy])
        length = np.int64(lengths[copy])
        if not 0 < length <= copied.size - at:
            return -1
        for place in range(at, at + length):
            copied[np.uint64(place)] = 1
        at += length
        count += length
    return count


@kernel
def expand(
    gaps: Array,
    lengths: Array,
    distances: Array,
    moves: Array,
    negation: int,
    corrections: Array,
    out: Array,
) -> bool:
    """Make the copies that `mark` accepted. False if a source does not lie before its copy.

    `corrections` has a word for each that is copied, or none.
    """
    at, source, step, used = 0, -1, 1, 0
    for copy in range(gaps.size):
        gap, length, move = np.int64(gaps[copy]), np.int64(lengths[copy]), np.int64(moves[copy])
        at += gap
        source = at - np.int64(distances[copy]) if distances[copy] else source + gap * step
        step, flip = move >> 1, negation & -(move & 1)
        if not (0 <= source < at and 0 <= source + (length - 1) * step < at + length - 1):
            return False
        for place in range(at, at + length):
            word = negated(out[np.uint64(source)], flip)
            if corrections.size:
                word = plus(word, corrections[np.uint64(used)])
                used += 1
            out[np.uint64(place)] = word
            source += step
        at += length
    return True
