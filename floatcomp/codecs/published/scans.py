"""Cuts an array into scans, for a child stage that starts afresh in each.

Such a stage has `decode_scans(node, ends, words)`, where `words` is flat, `ends` (int64) never
falls, and its last entry is `words.size`.
"""

import numpy as np

from floatcomp._binary import varints
from floatcomp.codecs.node import Node, write_node
from floatcomp.codecs.numeric import planner

ID = 64
CHILDREN = ("scan lengths", "values")


def single(words: np.ndarray) -> np.ndarray:
    """The `ends` of an array that is all one scan."""
    return np.array([words.size], np.int64)


def encode(lengths: np.ndarray, child: bytes, level: int) -> bytes:
    return write_node(ID, varints(lengths.size), planner.encode(lengths, level), child)


def decode(node: Node, out: np.ndarray) -> None:
    lengths = node.read(0, np.int64, node.fields.varint(out.size, least=1))
    ends = np.cumsum(lengths)
    if lengths.min() < 1 or lengths.max() > out.size or ends[-1] != out.size:
        raise node.error(f"its scans do not add up to {out.size:,} values")
    decode_child(node, 1, ends, out.reshape(-1))


def decode_child(node: Node, index: int, ends: np.ndarray, words: np.ndarray) -> None:
    child = node.child(index)
    if not hasattr(child.stage, "decode_scans"):
        raise node.error("it holds a stage that does not work by scans")
    child.stage.decode_scans(child, ends, words)


def describe(node: Node) -> str:
    count = node.fields.varint()
    return f"{count:,} scan{'s' * (count != 1)}"
