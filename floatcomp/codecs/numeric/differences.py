"""Each word minus the one a stride before it, wrapping. Fields: the stride, in flat order.

One node inside another gives second differences, or the Lorenzo predictor if their strides are
those of two axes. A hole repeats the word before it, so its difference is 0 and is not coded.
"""

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Holes, Node, as_words, flat_input, write_node
from floatcomp.codecs.numeric import masked

ID = 15
CHILDREN = ("values",)


def subtract(values: np.ndarray, holes: Holes, stride: int) -> np.ndarray:
    words = as_words(values).reshape(-1)
    if holes is not None:
        words = words.copy()
        kernels.differences.repeat_into_holes(words, flat_input(holes), stride)
    steps = np.empty_like(words)
    steps[:stride] = words[:stride]
    np.subtract(words[stride:], words[:-stride], out=steps[stride:])
    return steps.view(values.dtype).reshape(values.shape)


def encode(stride: int, steps: bytes) -> bytes:
    return write_node(ID, varints(stride), steps)


def decode(node: Node, out: np.ndarray, holes: Holes = None) -> None:
    node.require_width(out, 4, 8)
    stride = node.fields.varint(out.size, 1)
    node.child(0).decode(out, holes)
    if holes is not None:
        masked.fill(out, holes, 0)
    kernels.differences.accumulate(out.reshape(-1), stride)


decode_around = decode


def describe(node: Node) -> str:
    stride = node.fields.varint()
    return "differences" if stride == 1 else f"differences {stride:,} apart"
