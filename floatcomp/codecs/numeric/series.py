"""A short stream: differences of order 0 to 3, through rANS with one state.

The sixteen lanes of `entropy` would cost too many bytes here, and a node for each difference too
much time. Fields: the split and the order, where each running sum starts, the table, the stream.
"""

from collections.abc import Sequence

import numpy as np

from floatcomp import kernels
from floatcomp._binary import signed_varints
from floatcomp.codecs.node import SIGNED, Holes, Node, write_node
from floatcomp.codecs.numeric import tokens
from floatcomp.codecs.numeric.lane_streams import hole_flags
from floatcomp.codecs.numeric.tokens import Split

ID = 22

MAX_ORDER = 3
_TABLE_BITS = 10
_ORDER_NAMES = ("", "differences, ", "second differences, ", "third differences, ")


def encode(residuals: np.ndarray, split: Split, sums: Sequence[int] = ()) -> bytes:
    """`residuals` is flat and without holes. The words are `len(sums)` running sums of it.

    `sums` holds where those start, as int64: the one that gives the words first.
    """
    work, counts = np.empty(2 * residuals.size, np.int64), np.zeros(tokens.ALPHABET, np.int32)
    work[::2] = residuals
    kernels.series.tokenize(work, 64 - 8 * residuals.itemsize, tuple(split), counts)
    table, entries = tokens.write_tables(counts, _TABLE_BITS)
    stream = np.empty((residuals.itemsize + 2) * residuals.size + 16, np.uint8)
    size = kernels.series.encode(work, entries, split.low, split.top, stream)
    form = bytes((split.low, len(sums) << 4 | split.zigzag << 3 | split.top))
    header = form + signed_varints(split.base, *sums) + table
    return write_node(ID, header + stream[:size].data)


def _read_form(node: Node) -> tuple[Split, int]:
    low, form = node.fields.varint(63), node.fields.varint(63)
    return Split(node.fields.signed_varint(), form >> 3 & 1, low, form & 7), form >> 4


def decode(node: Node, out: np.ndarray, holes: Holes = None) -> None:
    node.require_width(out, 4, 8)
    split, order = _read_form(node)
    sums = [0] * MAX_ORDER
    for index in range(order):
        sums[index] = node.fields.signed_varint()
    data = node.fields.rest()
    start, slots = tokens.read_tables(node, data, 1, _TABLE_BITS, split, 8 * out.itemsize)
    flat = out.ravel()
    words = flat.view(SIGNED[8]) if out.itemsize == 8 else np.empty(out.size, np.int64)
    end = kernels.series.decode(
        data, start, slots, tuple(split), order, tuple(sums), hole_flags(holes), words
    )
    if end != data.size:
        raise node.error("its stream does not end where its values do")
    if out.itemsize == 4:
        flat[:] = words


decode_around = decode


def describe(node: Node) -> str:
    return _ORDER_NAMES[_read_form(node)[1]] + "entropy coded"
