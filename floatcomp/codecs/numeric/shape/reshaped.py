"""Words seen in another shape, such as flat input in the rows that were found in it.

Fields: the lengths of all axes but the first, which is as long as the words allow. Children: that
array and, if some words are left over, those.
"""

import math

import numpy as np

from floatcomp._binary import Coded, varints
from floatcomp._limits import MAX_AXES
from floatcomp.codecs.node import Node, write_parts

ID = 19
KERNEL = "tree.shapes.decode_reshaped"
CHILDREN = ("values", "last partial row")


def split(values: np.ndarray, inner: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    flat = values.reshape(-1)
    cut = flat.size - flat.size % math.prod(inner)
    return flat[:cut].reshape(-1, *inner), flat[cut:]


def encode(inner: tuple[int, ...], *parts: Coded) -> Coded:
    return write_parts(ID, varints(len(inner), *inner), *parts)


def describe(node: Node) -> str:
    inner = [node.fields.varint(least=1) for _ in range(node.fields.varint(MAX_AXES))]
    return f"rows of {' x '.join(map(str, inner))}" if inner else ""
