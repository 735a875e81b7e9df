"""Each word minus the one a stride before it, wrapping. Fields: the stride, in flat order.

One node inside another gives second differences, or the Lorenzo predictor if their strides are
those of two axes. A hole repeats the word before it, so its difference is 0 and is not coded.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Holes, Node, as_words, flat_input, write_node
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags

ID = 15
KERNEL = "numeric.differences.decode"
WIDTHS = 4, 8
CHILDREN = ("values",)


def subtract(values: np.ndarray, holes: Holes, stride: int) -> np.ndarray:
    words = flat_input(as_words(values))
    steps = _scratch.empty(words.size, words.dtype)
    if holes is None:
        steps[:stride] = words[:stride]
        np.subtract(words[stride:], words[:-stride], out=steps[stride:])
    else:
        last = np.zeros(stride, words.dtype)
        kernels.numeric.differences.subtract_around(words, hole_flags(holes), stride, last, steps)
    return steps.view(values.dtype).reshape(values.shape)


def encode(stride: int, steps: bytes) -> bytes:
    return write_node(ID, varints(stride), steps)


def describe(node: Node) -> str:
    stride = node.fields.varint()
    return "differences" if stride == 1 else f"differences {stride:,} apart"
