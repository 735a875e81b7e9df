"""Floats that were printed with a fixed number of significant digits, as in `%.6e`.

Fields: the digits, and the lowest decade. The child numbers the values in order of size, as int64;
see `kernels.numeric.digits`.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, signed_varints
from floatcomp.codecs.node import Node, flat_input, write_parts
from floatcomp.kernels.tree import rules

ID = 12
KERNEL = "numeric.digits.decode"
WIDTHS = 4, 8
CHILDREN = ("values",)

MAX_DIGITS, POWERS = rules.MAX_DIGITS, rules.POWERS
LOWEST_DECADE = dict(zip((4, 8), rules.LOWEST_DECADES, strict=True))  # by item size


class Digits(NamedTuple):
    digits: int
    lowest: int

    def quantize(self, values: np.ndarray) -> np.ndarray:
        numbers = _scratch.empty(values.shape, np.int64)
        kernels.numeric.digits.quantize(flat_input(values), *self, numbers.ravel())
        return numbers

    def rebuild(self, numbers: np.ndarray, out: np.ndarray) -> None:
        kernels.numeric.digits.rebuild(numbers.ravel(), *self, out.reshape(-1))

    def encode(self, numbers: Coded) -> Coded:
        return write_parts(ID, bytes((self.digits,)) + signed_varints(self.lowest), numbers)


def describe(node: Node) -> str:
    return f"{node.fields.varint()} significant digits"
