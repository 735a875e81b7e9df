"""Floats printed with a fixed number of significant digits, numbered in order of size.

Number 1 is the smallest value of the `lowest` decade, each decade has
`9 * 10**(digits - 1)` numbers, 0 is zero, and negative numbers mirror the positive ones.
"""

from typing import Any

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.reals import integers_as_reals, nearest_integers
from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
    as_unsigned,
    convert,
    lane_bits,
    maximum,
    minimum,
    where,
)
from floatcomp.kernels.base.vector_memory import gather, load_within, store_within
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail, lazily
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import float_view
from floatcomp.kernels.tree.rules import LOWEST_DECADES, MAX_DIGITS, POWERS

_DECADES = np.array([float(f"1e{decade}") for decade in range(-308, 282)])

Array = np.ndarray


@helper
def _scaled(reals: Any, exponents: Any) -> Any:
    """Times ten to the int32 `exponents`, with one rounding."""
    sizes = as_unsigned(maximum(exponents, 0 - exponents))
    powers = gather(POWERS, minimum(sizes, POWERS.size - 1))
    return where(exponents > 0, reals * powers, reals / powers)


@kernel
def quantize(values: Array, digits: int, lowest: int, numbers: Array) -> None:
    """The nearest numbers; 0 for values outside the decades that `POWERS` can scale."""
    first = np.int64(POWERS[digits - 1])
    for at in range(0, values.size, LANES):
        value = convert(load_within(values, at), np.float64)
        size = minimum(maximum(value, 0.0 - value), 1e280)  # in this order, -0.0 loses its sign
        # The binary exponent leaves two decades to choose from.
        decade = (convert(as_unsigned(size) >> 52, np.int32) - 1023) * 78913 >> 18
        decade += where(size >= gather(_DECADES, as_unsigned(decade + 309)), convert(1, decade), 0)
        mantissa = nearest_integers(_scaled(size, digits - 1 - decade))
        number = convert(decade - lowest, np.int64) * (9 * first) + mantissa - (first - 1)
        number = where((decade >= lowest) & (size < 1e280), number, 0)
        store_within(numbers, at, where(value < 0, 0 - number, number))


@kernel
def rebuild(numbers: Array, digits: int, lowest: int, out: Array) -> None:
    first, real = np.int64(POWERS[digits - 1]), convert(0, np.float64)
    per_decade, dropped, least = 9 * first, 2 * (digits - 1), lowest - digits + 1
    for at in range(0, out.size, LANES):
        number = load_within(numbers, at)
        rank = maximum(number, 0 - number) - 1
        decade = int64(uint64(abs(numbers[at]) - 1) // uint64(per_decade))
        rest = rank - decade * per_decade
        if not any_lane(as_unsigned(rest) >= per_decade):  # often, all share a decade
            exponent, sizes = min(decade, 1000) + least, integers_as_reals(rest + first, real)
            power = POWERS[np.uint64(min(abs(exponent), POWERS.size - 1))]
            sizes = sizes * power if exponent > 0 else sizes / power
        else:
            # Less its low bits a rank fits a float. The nearest quotient may be 1 too large.
            ratios = integers_as_reals(rank >> dropped, real) * (2.0**dropped / per_decade)
            decades = nearest_integers(ratios)
            rest = rank - decades * per_decade
            exponents = convert(decades + (rest >> 63), np.int32) + least
            rest += rest >> 63 & per_decade
            sizes = _scaled(integers_as_reals(rest + first, real), exponents)
        sizes = where(number == 0, 0.0, where(number < 0, sizes * -1.0, sizes))
        store_within(out, at, convert(sizes, out))


@kernel
def decode(node: Node, out: Array) -> None:
    digits, lowest = nodes.varint(node, 1, MAX_DIGITS), nodes.signed_varint(node)
    if not LOWEST_DECADES[lane_bits(out) // 64] <= lowest < POWERS.size:
        fail(node, "its lowest decade is {}", lowest)
    numbers = nodes.read_within(node, 0, np.int64, out)
    lazily(node, rebuild, numbers, digits, lowest, float_view(out))
