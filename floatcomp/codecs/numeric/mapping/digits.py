"""Floats that were printed with a fixed number of significant digits, as in `%.6e`.

Fields: the digits, and the lowest decade. The child numbers the values in order of size, as int64;
see `kernels.numeric.digits`.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import signed_varints
from floatcomp.codecs.node import FLOATS, SIGNED, Context, Node, flat_input, write_node

ID = 12
CHILDREN = ("values",)

MAX_DIGITS = 15
LOWEST_DECADE = {4: -37, 8: -280}  # by item size: no result may be subnormal
POWERS = np.array([float(10**exponent) for exponent in range(301)])


class Digits(NamedTuple):
    digits: int
    lowest: int

    def quantize(self, values: np.ndarray) -> np.ndarray:
        numbers = _scratch.empty(values.shape, np.int64)
        kernels.numeric.digits.quantize(
            flat_input(values), self.digits, self.lowest, POWERS, numbers.ravel()
        )
        return numbers

    def rebuild(self, numbers: np.ndarray, out: np.ndarray) -> None:
        kernels.numeric.digits.rebuild(
            numbers.ravel(), self.digits, self.lowest, POWERS, out.reshape(-1)
        )

    def encode(self, numbers: bytes) -> bytes:
        return write_node(ID, bytes((self.digits,)) + signed_varints(self.lowest), numbers)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 4, 8)
    mapping = Digits(node.fields.varint(MAX_DIGITS, 1), node.fields.signed_varint())
    if not LOWEST_DECADE[out.itemsize] <= mapping.lowest < len(POWERS):
        raise node.error(f"its lowest decade is {mapping.lowest}")
    mapping.rebuild(node.read_within(0, SIGNED[8], out, context), out.view(FLOATS[out.itemsize]))


def describe(node: Node) -> str:
    return f"{node.fields.varint()} significant digits"
