"""LZ77 for symmetry: words as copies of earlier ones, mirrored, transposed, negated or nearly so.

The other words stay in their places, with holes for the copies, so they can still be predicted.
Fields: flags, and the number of copies. Children: those words; for each copy the words since the
last, its length, its distance and its move (see `kernels.numeric.copies`); perhaps corrections.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, varints
from floatcomp.codecs.node import Holes, Node, write_parts

ID = 23
KERNEL = "numeric.copies.decode"
WIDTHS = 2, 4, 8
CHILDREN = ("values", "gaps", "lengths", "distances", "moves", "corrections")

_FLOATS, _CORRECTED = 1, 2


def negation(floats: bool, itemsize: int) -> int:
    return -1 << 8 * itemsize - 1 if floats else -1


def mark(
    gaps: np.ndarray, lengths: np.ndarray, holes: Holes, shape: tuple[int, ...]
) -> tuple[np.ndarray, int]:
    """The holes of the other words, and how many are copied."""
    flags = _scratch.full(shape, 0, bool) if holes is None else _scratch.copy(holes)
    return flags, kernels.numeric.copies.mark(gaps, lengths, flags.reshape(-1).view(np.uint8))


def encode(floats: bool, count: int, values: Coded, streams: list[Coded]) -> Coded:
    flags = _FLOATS * floats | _CORRECTED * (len(streams) > 4)
    return write_parts(ID, varints(flags, count), values, *streams)


def describe(node: Node) -> str:
    near = node.fields.varint() & _CORRECTED
    return f"{node.fields.varint():,} {'near ' * bool(near)}repeats"
