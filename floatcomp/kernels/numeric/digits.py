"""Floats printed with a fixed number of significant digits, numbered in order of size.

Number 1 is the smallest value of the `lowest` decade, each decade has
`9 * 10**(digits - 1)` numbers, 0 is zero, and negative numbers mirror the positive ones.
"""

import math
from typing import Any

import numpy as np

from floatcomp.kernels.base.reals import integers_as_reals
from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
    as_signed,
    as_unsigned,
    convert,
    lane_bits,
    maximum,
    where,
)
from floatcomp.kernels.base.vector_memory import load_within, store_within
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail, lazily
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import float_view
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


@helper
def _scaled(mantissa: Any, decade: int, digits: int, lowest: int) -> Any:
    exponent = np.int64(min(decade, np.uint64(1000))) + lowest - digits + 1
    power = POWERS[np.uint64(min(abs(exponent), POWERS.size - 1))]
    return mantissa * power if exponent > 0 else mantissa / power


@kernel
def rebuild(numbers: Array, digits: int, lowest: int, out: Array) -> None:
    first = np.uint64(POWERS[digits - 1])
    per_decade = np.uint64(9) * first
    for at in range(0, out.size, LANES):
        number = load_within(numbers, at)
        decade = np.uint64(abs(numbers[at]) - 1) // per_decade
        rests = as_unsigned(maximum(number, 0 - number) - 1) - decade * per_decade
        if not any_lane((rests >= per_decade) | (number == 0)):  # often, all share a decade
            mantissas = integers_as_reals(as_signed(rests + first), convert(0, np.float64))
            sizes = _scaled(mantissas, decade, digits, lowest)
            store_within(out, at, convert(where(number < 0, sizes * -1.0, sizes), out))
            continue
        for place in range(at, min(at + LANES, out.size)):
            rank = np.uint64(abs(numbers[place]) - 1)
            mantissa = np.float64(np.int64(rank % per_decade + first))
            size = _scaled(mantissa, rank // per_decade, digits, lowest)
            out[place] = math.copysign(size, numbers[place]) if numbers[place] else 0.0


@kernel
def decode(node: Node, out: Array) -> None:
    digits, lowest = nodes.varint(node, 1, MAX_DIGITS), nodes.signed_varint(node)
    if not LOWEST_DECADES[lane_bits(out) // 64] <= lowest < POWERS.size:
        fail(node, "its lowest decade is {}", lowest)
    numbers = nodes.read_within(node, 0, np.int64, out)
    lazily(node, rebuild, numbers, digits, lowest, float_view(out))
