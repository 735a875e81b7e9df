"""The words as they are, little-endian."""

import numpy as np

from floatcomp.codecs.node import Node, write_node

ID = 0


def encode(words: np.ndarray) -> bytes:
    return write_node(ID, words.reshape(-1).view(np.uint8).data)


def unpack(fields: memoryview, target: memoryview) -> str | None:
    if len(fields) != len(target):
        return f"it holds {len(fields):,} bytes, not {len(target):,}"
    target[:] = fields
    return None


def describe(node: Node) -> str:
    return "stored as is" if node.fields.remaining else ""
