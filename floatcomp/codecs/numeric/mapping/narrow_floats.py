"""Bfloat16 and float8 as integers of the same width.

With so few digits, real fields are no smaller when they are widened and predicted as floats.
Field: 0 for integers that rise with the value, which suits differences; 1 for the magnitude and
then the sign, which suits noise around zero.
"""

import numpy as np

from floatcomp.codecs.float_formats import flip_negatives
from floatcomp.codecs.node import SIGNED, Context, Node, as_words, write_node

ID = 42
CHILDREN = ("values",)


def to_integers(values: np.ndarray, folded: bool) -> np.ndarray:
    words, top = as_words(values), 8 * values.itemsize - 1
    return (
        words << 1 | words >> top if folded else flip_negatives(words.view(SIGNED[words.itemsize]))
    )


def encode(folded: bool, integers: bytes) -> bytes:
    return write_node(ID, bytes((folded,)), integers)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    folded, top = node.fields.varint(1), 8 * out.itemsize - 1
    node.child(0).decode(out, context)
    out[...] = out >> 1 | out << top if folded else as_words(to_integers(out, False))


def describe(node: Node) -> str:
    return ""
