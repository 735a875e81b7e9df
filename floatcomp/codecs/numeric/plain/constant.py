"""One word, repeated. Fields: its bytes, lowest first, without the zeros at the top."""

import numpy as np

from floatcomp.codecs.node import Context, Node, write_node

ID = 2


def encode(word: int) -> bytes:
    return write_node(ID, word.to_bytes(8, "little").rstrip(b"\0"))


def word_of(node: Node, itemsize: int) -> int:
    if len(node.fields.data) > itemsize:
        raise node.error(f"its value is wider than {itemsize} bytes")
    return int.from_bytes(node.fields.data, "little")


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    out.fill(word_of(node, out.itemsize))


def describe(node: Node) -> str:
    return "constant"
