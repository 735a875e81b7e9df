"""Words that a model gets almost right, plus int32 corrections: for floats, in the last place."""

import numpy as np

from floatcomp.codecs.node import SIGNED, Holes, Node, write_node

ID = 13
CHILDREN = ("values", "corrections")


def encode(values: bytes, corrections: bytes, background: bool = False) -> bytes:
    """The field, only for reports, says that the corrections are a smooth background."""
    return write_node(ID, bytes(background), values, corrections)


def decode(node: Node, out: np.ndarray, holes: Holes = None) -> None:
    node.require_width(out, 4, 8)
    node.child(0).decode(out, holes)
    signed = out.view(SIGNED[out.itemsize])
    signed += node.read(1, np.int32, out.shape, holes)


decode_around = decode


def describe(node: Node) -> str:
    return "whole counts on a smooth background" if node.fields.remaining else "small corrections"
