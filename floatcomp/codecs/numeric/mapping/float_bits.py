"""The bits of floats as integers, without the low bits that none of them uses.

Ordered integers rise with the value, which suits differences. Folded ones count down from the
largest magnitude and end in the sign, which suits noise around zero. Fields: the unused bits, a
flag for folding, and if so the largest magnitude. The child is int64 for float64, else int32.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import varints
from floatcomp.codecs.float_formats import FORMATS
from floatcomp.codecs.node import SIGNED, Node, as_words, flat_input, write_node

ID = 9
KERNEL = "numeric.float_bits.decode"
WIDTHS = 2, 4, 8
CHILDREN = ("values",)


def count_unused_bits(values: np.ndarray) -> int:
    """The low bits of the mantissa that are 0 in all of these floats."""
    union = int(np.bitwise_or.reduce(as_words(values), axis=None))
    union |= 1 << FORMATS[values.itemsize].mantissa_bits
    return (union & -union).bit_length() - 1


def peak_magnitude(values: np.ndarray, unused: int) -> int:
    """The largest magnitude: that of the largest word, signed or unsigned."""
    largest = int(values.view(SIGNED[values.itemsize]).max()), int(as_words(values).max())
    return max(word % (1 << 8 * values.itemsize - 1) for word in largest) >> unused


def to_integers(values: np.ndarray, unused: int, peak: int | None = None) -> np.ndarray:
    """Ordered integers, or ones folded down from the magnitude `peak`."""
    integers = _scratch.empty(values.shape, SIGNED[max(values.itemsize, 4)])
    kernels.numeric.float_bits.to_integers(
        flat_input(as_words(values)), unused, peak is not None, peak or 0, integers.reshape(-1)
    )
    return integers


def encode(unused: int, peak: int | None, integers: bytes) -> bytes:
    return write_node(
        ID, varints(unused, 0) if peak is None else varints(unused, 1, peak), integers
    )


def describe(node: Node) -> str:
    unused = node.fields.varint()
    return f"{unused} unused low bits" if unused else ""
