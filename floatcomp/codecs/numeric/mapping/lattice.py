"""Evenly spaced floats as the integers behind them: decimals, or a scale and an offset.

Fields: the bytes of an integer, a form, then for `DIVIDE` the power of ten, for `MULTIPLY` a
scale, and for `SHIFT` a scale and an offset for each of the array's equal planes.
"""

import math
from collections.abc import Iterable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, double
from floatcomp.codecs.node import SIGNED, Node, flat_input, write_parts
from floatcomp.kernels.tree import rules

ID = 11
KERNEL = "numeric.lattice.decode"
WIDTHS = 4, 8
CHILDREN = ("values",)

MAX_DECIMALS = rules.MAX_DECIMALS


class Form(IntEnum):
    DIVIDE = 0
    MULTIPLY = 1
    SHIFT = 2


def is_portable(number: float, itemsize: int) -> bool:
    """Whether a scale or an offset keeps every result clear of subnormals and of NaN."""
    limit = 2.0**70 if itemsize == 4 else 2.0**900
    return number == 0 or 1 / limit <= abs(number) <= limit


class Lattice(NamedTuple):
    """`planes` holds (scale, offset) pairs; `DIVIDE` divides by its scale."""

    form: Form
    planes: tuple[tuple[float, float], ...]
    integer_bytes: int

    def quantize(self, values: np.ndarray) -> np.ndarray:
        integers = _scratch.empty(values.shape, SIGNED[self.integer_bytes])
        for (scale, offset), source, target in self._by_plane(flat_input(values), integers.ravel()):
            factor = scale if self.form is Form.DIVIDE else 1 / scale
            kernels.numeric.lattice.quantize(source, factor, offset, target)
        return integers

    def rebuild(self, integers: np.ndarray, out: np.ndarray) -> None:
        for (scale, offset), source, target in self._by_plane(integers.ravel(), out.ravel()):
            kernels.numeric.lattice.rebuild(source, scale, offset, self.form is Form.DIVIDE, target)

    def _by_plane(self, source: np.ndarray, target: np.ndarray) -> Iterable[tuple[Any, Any, Any]]:
        if (count := len(self.planes)) == 1:  # far quicker, for the planner's many small trials
            return [(self.planes[0], source, target)]
        return zip(self.planes, source.reshape(count, -1), target.reshape(count, -1), strict=True)

    def encode(self, integers: Coded) -> Coded:
        scale = self.planes[0][0]
        if self.form == Form.DIVIDE:
            numbers = bytes((round(math.log10(scale)),))
        elif self.form == Form.MULTIPLY:
            numbers = double(scale)
        else:
            numbers = b"".join(double(scale) + double(offset) for scale, offset in self.planes)
        return write_parts(ID, bytes((self.integer_bytes, self.form)) + numbers, integers)


def describe(node: Node) -> str:
    fields = node.fields
    _, form = fields.byte(), fields.varint(max(Form))
    if form == Form.DIVIDE:
        decimals = fields.varint(MAX_DECIMALS)
        return f"{decimals} decimal{'s' * (decimals > 1)}" if decimals else "whole numbers"
    if form == Form.SHIFT and (planes := fields.remaining // 16) > 1:
        return f"a scale and offset for each of {planes} planes"
    scale, offset = fields.double(), fields.double() if form == Form.SHIFT else 0
    return f"steps of {scale:.6g}" + (f" from {offset:.6g}" if offset else "")
