"""A few words as signed varints, each the wrapping difference from the one before."""

import numpy as np

from floatcomp._binary import signed_varints
from floatcomp.codecs.node import SIGNED, Context, Node, write_node

ID = 3
MAX_WORDS = 64


def encode(words: np.ndarray) -> bytes:
    steps = words.flatten()
    steps[1:] -= steps[:-1].copy()
    return write_node(ID, signed_varints(*steps.view(SIGNED[words.itemsize]).tolist()))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    if out.size > MAX_WORDS:
        raise node.error(f"it cannot hold {out.size:,} values")
    word, mask, words = 0, (1 << 8 * out.itemsize) - 1, []
    for _ in range(out.size):
        word = (word + node.fields.signed_varint()) & mask
        words.append(word)
    out.reshape(-1)[:] = words


def describe(node: Node) -> str:
    return ""
