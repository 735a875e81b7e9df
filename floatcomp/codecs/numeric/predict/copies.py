"""LZ77 for symmetry: words as copies of earlier ones, mirrored, transposed, negated or nearly so.

The other words stay in their places, with holes for the copies, so they can still be predicted.
Fields: flags, and the number of copies. Children: those words; for each copy the words since the
last, its length, its distance and its move (see `kernels.numeric.copies`); perhaps corrections.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, varints
from floatcomp.codecs.node import SIGNED, Context, Holes, Node, write_parts

ID = 23
CHILDREN = ("values", "gaps", "lengths", "distances", "moves", "corrections")

_FLOATS, _CORRECTED = 1, 2


def negation(floats: bool, itemsize: int) -> int:
    return -1 << 8 * itemsize - 1 if floats else -1


def mark(
    gaps: np.ndarray, lengths: np.ndarray, holes: Holes, shape: tuple[int, ...]
) -> tuple[np.ndarray, int]:
    """The holes of the other words, and how many are copied: -1 if the copies do not fit."""
    flags = _scratch.full(shape, 0, bool) if holes is None else _scratch.copy(holes)
    return flags, kernels.numeric.copies.mark(gaps, lengths, flags.reshape(-1).view(np.uint8))


def encode(floats: bool, count: int, values: Coded, streams: list[Coded]) -> Coded:
    flags = _FLOATS * floats | _CORRECTED * (len(streams) > 4)
    return write_parts(ID, varints(flags, count), values, *streams)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 2, 4, 8)
    flags, count = node.fields.varint(_FLOATS | _CORRECTED), node.fields.varint(out.size)
    gaps, lengths, distances = [node.read(index, np.uint32, count) for index in (1, 2, 3)]
    moves, words = node.read(4, np.int32, count), out.reshape(-1).view(SIGNED[out.itemsize])
    holes, copied = mark(gaps, lengths, context.holes, out.shape)
    if copied < 0:
        raise node.error("its copies do not fit the array")
    corrections = node.read(5, words.dtype, copied) if flags & _CORRECTED else words[:0]
    node.child(0).decode(out, Context(holes))
    flip = negation(bool(flags & _FLOATS), out.itemsize)
    if not kernels.numeric.copies.expand(gaps, lengths, distances, moves, flip, corrections, words):
        raise node.error("a source does not lie before its copy")


def describe(node: Node) -> str:
    near = node.fields.varint() & _CORRECTED
    return f"{node.fields.varint():,} {'near ' * bool(near)}repeats"
