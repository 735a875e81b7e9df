"""Each word minus the one a stride before it, wrapping. Fields: the stride, in flat order.

One node inside another gives second differences, or the Lorenzo predictor if their strides are
those of two axes. A hole repeats the word before it, so its difference is 0 and is not coded.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, varints
from floatcomp.codecs.node import SIGNED, Holes, Node, flat_input, write_parts
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags

ID = 15
KERNEL = "numeric.differences.decode"
WIDTHS = 4, 8
CHILDREN = ("values",)


def terms_of(strides: tuple[int, ...]) -> list[int]:
    """The distances of the words that differences at these strides add and subtract, in turn."""
    terms = [0]
    for stride in strides:
        terms += [term + stride for term in reversed(terms)]
    return terms


def subtract(values: np.ndarray, holes: Holes, strides: tuple[int, ...]) -> np.ndarray:
    """Of int32 or int64 or, if there are no holes, of floats as their ordered integers."""
    words, loops = flat_input(values.view(SIGNED[values.itemsize])), kernels.planner.passes
    if holes is None:
        steps = _scratch.empty(words.size, words.dtype)
        magnitude = ((1 << 8 * values.itemsize - 1) - 1) * (values.dtype.kind == "f")
        loops.subtract(words, np.array(terms_of(strides)), magnitude, steps)
        return steps.reshape(values.shape)
    for stride in strides:
        steps, last = _scratch.empty(words.size, words.dtype), np.zeros(stride, words.dtype)
        loops.subtract_around(flat_input(words), hole_flags(holes), stride, last, steps)
        words = steps
    return words.reshape(values.shape)


def encode(stride: int, steps: Coded) -> Coded:
    return write_parts(ID, varints(stride), steps)


def describe(node: Node) -> str:
    stride = node.fields.varint()
    return "differences" if stride == 1 else f"differences {stride:,} apart"
