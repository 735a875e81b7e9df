"""Floats printed with a fixed number of significant digits, numbered in order of size.

Number 1 is the smallest value of the `lowest` decade, each decade has
`9 * 10**(digits - 1)` numbers, 0 is zero, and negative numbers mirror the positive ones.
"""

import numpy as np

from floatcomp.kernels.base.vector import (
    lane_bits,
)
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail, lazily
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import (
    float_view,
)
from floatcomp.kernels.tree.rules import LOWEST_DECADES, MAX_DIGITS, POWERS

Array = np.ndarray


@kernel
def quantize(values: Array, digits: int, lowest: int, numbers: Array) -> None:
    """The nearest numbers; 0 for values outside the decades that `POWERS` can scale."""
    first = np.int64(POWERS[digits - 1])
    for at in range(values.size):
        size = abs(np.float64(values[at]))
        number = 0
        if 1e-280 < size < 1e280:
            # The binary exponent leaves two decades to choose from.
            decade = ((np.float64(size).view(np.int64) >> 52) - 1023) * 78913 >> 18
            decade += size * POWERS[max(-1 - decade, 0)] >= POWERS[max(decade + 1, 0)]
            exponent = decade - digits + 1
            if decade >= lowest:
                scaled = size / POWERS[exponent] if exponent > 0 else size * POWERS[-exponent]
                number = (decade - lowest) * 9 * first + np.int64(scaled + 0.5) - first + 1
        numbers[at] = -number if values[at] < 0 else number


@kernel
def rebuild(numbers: Array, digits: int, lowest: int, out: Array) -> None:
    first = np.uint64(POWERS[digits - 1])
    per_decade = np.uint64(9) * first
    for at in range(out.size):
        number = numbers[at]
        rank = np.uint64(abs(number) - 1)
        decade = rank // per_decade
        mantissa = np.float64(np.int64(rank - decade * per_decade + first))
        exponent = np.int64(min(decade, np.uint64(1000))) + lowest - digits + 1
        power = POWERS[np.uint64(min(abs(exponent), POWERS.size - 1))]
        size = mantissa * power if exponent > 0 else mantissa / power
        out[at] = 0.0 if number == 0 else -size if number < 0 else size


@kernel
def decode(node: Node, out: Array) -> None:
    digits, lowest = nodes.varint(node, 1, MAX_DIGITS), nodes.signed_varint(node)
    if not LOWEST_DECADES[lane_bits(out) // 64] <= lowest < POWERS.size:
        fail(node, "its lowest decade is {}", lowest)
    numbers = nodes.read_within(node, 0, np.int64, out)
    lazily(node, rebuild, numbers, digits, lowest, float_view(out))
