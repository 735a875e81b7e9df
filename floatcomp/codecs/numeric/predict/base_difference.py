"""Words as their differences from those of a base array, which the archive does not hold.

Field: 1 if both are floats, which are first put in the order of their values. The child is int64
for words of 8 bytes, else int32, and is given the base too.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import SIGNED, Context, Node, flat_input, write_node

ID = 44
CHILDREN = ("values",)


class Base(NamedTuple):
    words: np.ndarray  # as many as the array has, and as wide


NEEDS = Base


def subtract(words: np.ndarray, base: Base, floats: bool) -> np.ndarray:
    out = _scratch.empty(words.shape, SIGNED[max(words.itemsize, 4)])
    kernels.numeric.base_difference.subtract(
        flat_input(words), flat_input(base.words), int(floats), out.reshape(-1)
    )
    return out


def encode(floats: bool, differences: bytes) -> bytes:
    return write_node(ID, bytes((floats,)), differences)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    floats, base = node.fields.varint(1), flat_input(context.given.words)
    if (base.size, base.dtype) != (out.size, out.dtype):
        raise node.out_of_place()
    differences = node.read(0, SIGNED[max(out.itemsize, 4)], out.shape, context)
    kernels.numeric.base_difference.add(differences.reshape(-1), base, floats, out.reshape(-1))


def describe(node: Node) -> str:
    return "differences from the base"
