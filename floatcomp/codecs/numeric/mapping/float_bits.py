"""The bits of floats as integers, without the low bits that none of them uses.

Ordered integers rise with the value, which suits differences. Folded ones count down from the
largest magnitude and end in the sign, which suits noise around zero. Fields: the unused bits, a
flag for folding, and if so the largest magnitude. The child is int64 for float64, else int32.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, varints
from floatcomp.codecs.node import SIGNED, Node, as_words, flat_input, write_parts

ID = 9
KERNEL = "numeric.float_bits.decode"
WIDTHS = 2, 4, 8
CHILDREN = ("values",)


def to_integers(values: np.ndarray, unused: int, peak: int | None = None) -> np.ndarray:
    """Ordered integers, or ones folded down from the magnitude `peak`."""
    integers = _scratch.empty(values.shape, SIGNED[max(values.itemsize, 4)])
    kernels.numeric.float_bits.to_integers(
        flat_input(as_words(values)), unused, peak is not None, peak or 0, integers.reshape(-1)
    )
    return integers


def encode(unused: int, peak: int | None, integers: Coded) -> Coded:
    return write_parts(
        ID, varints(unused, 0) if peak is None else varints(unused, 1, peak), integers
    )


def describe(node: Node) -> str:
    unused = node.fields.varint()
    return f"{unused} unused low bits" if unused else ""
