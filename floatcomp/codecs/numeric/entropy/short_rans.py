"""A short stream: differences of order 0 to 3, through rANS with one state.

The sixteen lanes of `rans` would cost too many bytes here, and a node for each difference too
much time. Fields: the split and the order, where each running sum starts, the table, the stream.
"""

import numpy as np

from floatcomp import kernels
from floatcomp._binary import signed_varints
from floatcomp.codecs.node import Node, as_int64, write_node
from floatcomp.codecs.numeric.entropy import tokens
from floatcomp.codecs.numeric.entropy.tokens import Split

ID = 22
KERNEL = "entropy.short_rans.decode"
WIDTHS = 4, 8

_ORDER_NAMES = ("", "differences, ", "second differences, ", "third differences, ")


def encode(words: np.ndarray, split: Split, order: int = 0) -> bytes:
    """Code flat words, without holes, and more of them than `order`."""
    work, counts = np.empty(2 * words.size, np.int64), np.zeros(tokens.ALPHABET, np.int32)
    work[::2] = words
    sums = _first_sums(work[: 2 * order : 2].tolist(), split.base) if order else (0, 0, 0)
    kernels.entropy.short_rans.tokenize(
        work, 64 - 8 * words.itemsize, split[:], order, sums, counts
    )
    table, entries = tokens.write_tables(counts, kernels.entropy.short_rans.TABLE_BITS)
    stream = np.empty((words.itemsize + 2) * words.size + 16, np.uint8)
    size = kernels.entropy.short_rans.encode(work, entries, split.low, split.top, stream)
    form = bytes((split.low, order << 4 | split.zigzag << 3 | split.top))
    header = form + signed_varints(split.base, *sums[:order]) + table
    return write_node(ID, header + stream[:size].data)


def _first_sums(first: list[int], base: int) -> tuple[int, int, int]:
    """Where the sums must start so that the `first` words, one for each, have distances of 0."""
    if len(first) == 1:
        return as_int64(first[0] - base), 0, 0
    step = first[1] - first[0]
    if len(first) == 2:
        return as_int64(first[0] - step + base), as_int64(step - 2 * base), 0
    bend = first[2] - first[1] - step - base
    step -= bend
    return as_int64(first[0] - step), as_int64(step - bend + base), as_int64(bend - 2 * base)


def describe(node: Node) -> str:
    node.fields.varint(63)
    return _ORDER_NAMES[node.fields.varint(63) >> 4] + "entropy coded"
