"""Numbering the distinct words of an array, and looking numbers up again."""

import numpy as np

from floatcomp.kernels.base.constants import GOLDEN
from floatcomp.kernels.base.vector import LANES, minimum
from floatcomp.kernels.base.vector_memory import gather, load_within, store_within
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import lazily
from floatcomp.kernels.tree.nodes import Node

Array = np.ndarray

_PROBES_PER_WORD = 8


@kernel
def number_words(words: Array, table_bits: int, table: Array, entries: Array, out: Array) -> int:
    """Number words in order of first appearance, and list them in `entries`.

    `table` holds `1 << table_bits` zeros, more than `entries` has items. Return the number of
    entries, or -1 if there are too many or they keep colliding.
    """
    count, patience = 0, _PROBES_PER_WORD * words.size
    shift, mask = np.uint64(64 - table_bits), np.uint64(table.size - 1)
    for at in range(words.size):
        word = words[at]
        slot = (word ^ word >> np.uint64(32)) * GOLDEN >> shift
        while table[slot] and entries[np.uint32(table[slot] - 1)] != word:
            slot = (slot + np.uint64(1)) & mask
            patience -= 1
        if not table[slot]:
            if count == entries.size or patience < 0:
                return -1
            entries[count] = word
            count += 1
            table[slot] = count
        out[at] = table[slot] - 1
    return count


@kernel
def look_up(entries: Array, numbers: Array, out: Array) -> None:
    """`out = entries[numbers]`; a number past the end takes the last entry."""
    for at in range(0, out.size, LANES):
        store_within(out, at, gather(entries, minimum(load_within(numbers, at), entries.size - 1)))


@kernel
def decode(node: Node, out: Array) -> None:
    entries = nodes.read(node, 1, nodes.varint(node, 1, out.size), out)
    lazily(node, look_up, entries, nodes.read_within(node, 0, np.uint32, out), out)
