"""LZ77 on words: earlier sequences as a length and a distance, and other words as literals.

Fields: the number of matches and of literals. Children: the literals, then for each match the
count of literals before it, its length, and its distance, where 0 repeats the last (at first 1).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Node, as_words, flat_input, write_node

ID = 17
KERNEL = "numeric.matches.decode"
CHILDREN = ("values", "literal counts", "match lengths", "match distances")


class Matches(NamedTuple):
    literals: np.ndarray
    columns: np.ndarray
    saved_bits: float


def find(values: np.ndarray, span: int, depth: int, word_bits: float) -> Matches:
    """Look up runs of `span` words (a power of two), trying `depth` earlier places for each."""
    words = flat_input(as_words(values))
    table_bits = min(22, words.size.bit_length())
    earlier = _scratch.empty(words.size - span + 1, np.int32)
    kernels.numeric.matches.link(
        words, span, table_bits, _scratch.full(1 << table_bits, -1, np.int32), earlier
    )
    literals, found = (
        _scratch.empty(words.size, words.dtype),
        _scratch.empty((3, words.size // 2), np.uint32),
    )
    count, kept, saved_bits = kernels.numeric.matches.parse(
        words, earlier, depth, word_bits, literals, found
    )
    return Matches(literals[:kept].view(values.dtype), found[:, :count], saved_bits)


def encode(found: Matches, literals: bytes, encode_column: Callable[[np.ndarray], bytes]) -> bytes:
    fields = varints(found.columns.shape[1], found.literals.size)
    return write_node(ID, fields, literals, *map(encode_column, found.columns))


def describe(node: Node) -> str:
    return f"{node.fields.varint():,} repeated sequences"
