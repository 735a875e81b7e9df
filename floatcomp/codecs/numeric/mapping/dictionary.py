"""The distinct words once each, and for each value its number among them.

Sorted entries make the numbers ranks, which are as smooth as the values and can be predicted.
Fields: the number of entries. Children: the numbers, as int32, and the entries.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, varints
from floatcomp.codecs.node import Node, as_words, flat_input, write_parts
from floatcomp.codecs.numeric.mapping import float_bits

ID = 14
KERNEL = "numeric.dictionary.decode"
CHILDREN = ("values", "dictionary")


class Dictionary(NamedTuple):
    entries: np.ndarray
    numbers: np.ndarray

    def reordered(self, order: np.ndarray) -> "Dictionary":
        """With `entries[order]` as the entries. The numbers are rewritten in place."""
        new_numbers = np.empty(order.size, np.uint32)
        new_numbers[order] = np.arange(order.size, dtype=np.uint32)
        flat = as_words(self.numbers).reshape(-1)
        kernels.numeric.dictionary.look_up(new_numbers, flat, flat)
        return Dictionary(self.entries[order], self.numbers)


def build(values: np.ndarray, most: int) -> Dictionary | None:
    """A sorted dictionary, or None if `values` holds more than `most` distinct words."""
    words = as_words(values)
    table_bits = max(10, (3 * most).bit_length())
    entries, numbers = _scratch.empty(most, words.dtype), _scratch.empty(values.shape, np.int32)
    table = _scratch.full(1 << table_bits, 0, np.uint32)
    count = kernels.numeric.dictionary.number_words(
        flat_input(words), table_bits, table, entries, numbers.reshape(-1)
    )
    if count < 0:
        return None
    entries = entries[:count].view(values.dtype)
    return Dictionary(entries, numbers).reordered(_rising_order(entries))


def _rising_order(entries: np.ndarray) -> np.ndarray:
    """Like `argsort`, and several times faster by sorting each index along in its value's low bits.

    Values that agree in all but their last few bits may stay out of order, which costs little.
    """
    ordered = float_bits.to_integers(entries, 0) if entries.dtype.kind == "f" else entries
    least, index_bits = int(ordered.min()), entries.size.bit_length()
    dropped = max(0, (int(ordered.max()) - least).bit_length() + index_bits - 64)
    packed = (ordered.astype(np.uint64) - least % 2**64) >> dropped << index_bits
    packed |= np.arange(entries.size, dtype=np.uint64)
    packed.sort()
    return (packed & (1 << index_bits) - 1).view(np.int64)


def encode(count: int, numbers: Coded, entries: Coded) -> Coded:
    return write_parts(ID, varints(count), numbers, entries)


def describe(node: Node) -> str:
    return f"{node.fields.varint():,} distinct values"
