"""Words that a model gets almost right, plus int32 corrections: for floats, in the last place."""

from floatcomp._binary import Coded
from floatcomp.codecs.node import Node, write_parts

ID = 13
KERNEL = "tree.words.decode_corrected"
WIDTHS = 4, 8
CHILDREN = ("values", "corrections")


def encode(values: Coded, corrections: Coded) -> Coded:
    return write_parts(ID, b"", values, corrections)


def describe(node: Node) -> str:
    return "small corrections"
