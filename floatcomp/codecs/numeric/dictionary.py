"""The distinct words once each, and for each value its number among them.

Sorted entries make the numbers ranks, which are as smooth as the values and can be predicted.
Fields: the number of entries. Children: the numbers, as int32, and the entries.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Holes, Node, as_words, flat_input, write_node
from floatcomp.codecs.numeric import float_bits

ID = 14
CHILDREN = ("values", "dictionary")


class Dictionary(NamedTuple):
    entries: np.ndarray
    numbers: np.ndarray

    def reordered(self, order: np.ndarray) -> "Dictionary":
        """With `entries[order]` as the entries. The numbers are rewritten in place."""
        new_numbers = np.empty(order.size, np.uint32)
        new_numbers[order] = np.arange(order.size, dtype=np.uint32)
        flat = as_words(self.numbers).reshape(-1)
        kernels.dictionary.look_up(new_numbers, flat, flat)
        return Dictionary(self.entries[order], self.numbers)


def build(values: np.ndarray, most: int) -> Dictionary | None:
    """A sorted dictionary, or None if `values` holds more than `most` distinct words."""
    words = as_words(values)
    table_bits = max(10, (3 * most).bit_length())
    entries, numbers = np.empty(most, words.dtype), np.empty(values.shape, np.int32)
    table = np.zeros(1 << table_bits, np.uint32)
    count = kernels.dictionary.number_words(
        flat_input(words), table_bits, table, entries, numbers.reshape(-1)
    )
    if count < 0:
        return None
    entries = entries[:count].view(values.dtype)
    keys = float_bits.to_integers(entries, 0) if values.dtype.kind == "f" else entries
    return Dictionary(entries, numbers).reordered(np.argsort(keys))


def encode(count: int, numbers: bytes, entries: bytes) -> bytes:
    return write_node(ID, varints(count), numbers, entries)


def decode(node: Node, out: np.ndarray, holes: Holes = None) -> None:
    entries = node.read(1, out.dtype, node.fields.varint(out.size, 1))
    numbers = node.read(0, np.uint32, out.shape, holes)
    kernels.dictionary.look_up(entries, numbers.reshape(-1), out.reshape(-1))


decode_around = decode


def describe(node: Node) -> str:
    return f"{node.fields.varint():,} distinct values"
