"""Words that a model gets almost right, plus int32 corrections: for floats, in the last place."""

import numpy as np

from floatcomp.codecs.node import SIGNED, Context, Node, write_node

ID = 13
CHILDREN = ("values", "corrections")


def encode(values: bytes, corrections: bytes) -> bytes:
    return write_node(ID, b"", values, corrections)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 4, 8)
    node.child(0).decode(out, context)
    signed = out.view(SIGNED[out.itemsize])
    signed += node.read(1, np.int32, out.shape, context)


def describe(node: Node) -> str:
    return "small corrections"
