"""LZ77 on words: earlier sequences as a length and a distance, and other words as literals.

Fields: the number of matches and of literals. Children: the literals, then for each match the
count of literals before it, its length, and its distance, where 0 repeats the last (at first 1).
Release 1.0 wrote it; the planner now writes `copies`.
"""

from floatcomp.codecs.node import Node

ID = 17
KERNEL = "numeric.matches.decode"
CHILDREN = ("values", "literal counts", "match lengths", "match distances")


def describe(node: Node) -> str:
    return f"{node.fields.varint():,} repeated sequences"
