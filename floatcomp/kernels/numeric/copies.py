"""Copies of earlier words, forwards, backwards or along another axis, and perhaps negated.

A move is twice the step from one source to the next, plus 1 to negate. `negation` is the bits to
flip for that, with all above them: a float's sign, or -1 for integers, which then gain 1.
"""

import numpy as np

from floatcomp.kernels.base.vector import LANES, convert, lane_bits
from floatcomp.kernels.base.vector_memory import load_within, store_within
from floatcomp.kernels.base.wrapping import plus
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail, lazily
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import address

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
def decode(node: Node, out: Array) -> None:
    flags, count = nodes.varint(node, 0, 3), nodes.varint(node, 0, out.size)
    gaps, lengths = nodes.read(node, 1, count, np.uint32), nodes.read(node, 2, count, np.uint32)
    distances, moves = nodes.read(node, 3, count, np.uint32), nodes.read(node, 4, count, np.int32)
    given, holes = nodes.holes_of(node, out.size), nodes.scratch(node, out.size, np.uint8)
    for at in range(0, out.size, LANES):
        store_within(holes, at, load_within(given, at) if given.size else convert(0, holes))
    copied = lazily(node, mark, gaps, lengths, holes)
    if copied < 0:
        fail(node, "its copies do not fit the array")
    corrections = nodes.read(node, 5, copied, out) if flags & 2 else out[:0]
    node.holes = address(holes)
    nodes.decode_child(node, 0, out)

    negation = -1 << lane_bits(out) - 1 if flags & 1 else -1
    at, source, step, used = 0, -1, 1, 0
    for copy in range(gaps.size):
        gap, length, move = np.int64(gaps[copy]), np.int64(lengths[copy]), np.int64(moves[copy])
        at += gap
        source = at - np.int64(distances[copy]) if distances[copy] else source + gap * step
        step, flip = move >> 1, negation & -(move & 1)
        if not (0 <= source < at and 0 <= source + (length - 1) * step < at + length - 1):
            fail(node, "a source does not lie before its copy")
        for place in range(at, at + length):
            word = negated(out[np.uint64(source)], flip)
            if corrections.size:
                word = plus(word, corrections[np.uint64(used)])
                used += 1
            out[np.uint64(place)] = word
            source += step
        at += length
