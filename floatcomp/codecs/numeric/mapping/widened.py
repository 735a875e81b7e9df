"""Float64 values that were float32. The child holds them as float32: zero, normal or infinite."""

import numpy as np

from floatcomp import _scratch
from floatcomp._binary import Coded
from floatcomp.codecs.node import Node, write_parts

ID = 10
KERNEL = "tree.words.decode_widened"
WIDTHS = (8,)
CHILDREN = ("values",)

_SMALLEST_NORMAL, _INFINITY = 1 << 24, 0xFF << 24  # as bits, with the sign shifted out


class Widened:
    def quantize(self, values: np.ndarray) -> np.ndarray:
        narrow = _scratch.copy(values, np.float32)
        # Processors differ on how they widen NaNs and subnormals, so those become misfits.
        sizes = np.left_shift(narrow.view(np.uint32), 1, _scratch.empty(values.shape, np.uint32))
        has_nan = sizes.max() > _INFINITY
        sizes -= 1  # zeros wrap around to the top
        if has_nan or sizes.min() < _SMALLEST_NORMAL - 1:
            narrow[np.isnan(narrow) | (sizes < _SMALLEST_NORMAL - 1)] = 0
        return narrow

    def rebuild(self, narrow: np.ndarray, out: np.ndarray) -> None:
        np.copyto(out, narrow)

    def encode(self, narrow: Coded) -> Coded:
        return write_parts(ID, b"", narrow)


def describe(node: Node) -> str:
    return "widened float32"
