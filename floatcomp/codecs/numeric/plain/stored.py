"""The words as they are, little-endian."""

import numpy as np

from floatcomp.codecs.node import Context, Node, write_node

ID = 0


def encode(words: np.ndarray) -> bytes:
    return write_node(ID, words.reshape(-1).view(np.uint8).data)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    if node.fields.remaining != out.nbytes:
        raise node.error(f"it holds {node.fields.remaining:,} bytes, not {out.nbytes:,}")
    out.reshape(-1).view(np.uint8)[:] = node.fields.rest()


def describe(node: Node) -> str:
    return "stored as is" if node.fields.remaining else ""
