"""Float32 values that are whole counts on a smooth background, as when a bias was subtracted.

The counts are noise, but the fractions that the background leaves are smooth, so the two are coded
apart. Children, both int32: the nearest whole numbers, and the fractions in units of 2**-23.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded
from floatcomp.codecs.node import Node, write_parts
from floatcomp.kernels.tree.rules import FRACTION_UNIT

ID = 21
KERNEL = "numeric.lattice.decode_background"
WIDTHS = (4,)
CHILDREN = ("values", "fractions")

UNIT = FRACTION_UNIT


class Background:
    def quantize(self, values: np.ndarray) -> np.ndarray:
        """Both parts, along a new first axis."""
        parts = _scratch.empty((2, *values.shape), np.int32)
        rest, wholes = _scratch.copy(values), _scratch.empty(values.shape, values.dtype)
        rest[~(np.abs(values, wholes) < 2**30)] = 0
        rest -= np.rint(rest, wholes)
        rest /= UNIT
        parts[0], parts[1] = wholes, rest
        return parts

    def rebuild(self, parts: np.ndarray, out: np.ndarray) -> None:
        kernels.numeric.lattice.add_fractions(parts[0].ravel(), parts[1].ravel(), out.reshape(-1))

    def encode(self, *parts: Coded) -> Coded:
        return write_parts(ID, b"", *parts)


def describe(node: Node) -> str:
    return "whole counts on a smooth background"
