"""Floats that are evenly spaced: `integer / scale`, or `integer * scale + offset`, in float64."""

from typing import Any

import numpy as np

from floatcomp.kernels.base.reals import integers_as_reals, nearest_integers
from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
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
from floatcomp.kernels.tree.pointers import float_view, signed_view, view
from floatcomp.kernels.tree.rules import FRACTION_UNIT, MAX_DECIMALS, POWERS

_DIVIDE, _MULTIPLY, _SHIFT = range(3)

Array = np.ndarray


@kernel
def quantize(values: Array, factor: float, offset: float, integers: Array) -> None:
    """The nearest integers to `(value - offset) * factor`; 0 where that is NaN or too large."""
    limit = 2.0**31 - 1 if lane_bits(integers) == 32 else 2.0**51 - 1
    for at in range(0, values.size, LANES):
        real = (convert(load_within(values, at), np.float64) - offset) * factor
        real = where(maximum(0.0 - real, real) < limit, real, 0.0)
        store_within(integers, at, convert(nearest_integers(real), integers))


@helper
def _fit_float32(integers: Any) -> bool:
    return not any_lane(as_unsigned(integers + 2**24) >> 25 != 0)


@kernel
def rebuild(integers: Array, scale: float, offset: float, divide: bool, out: Array) -> None:
    # A quotient of two float32 is the same whether or not it is first rounded to float64.
    is_narrow = divide and lane_bits(out) == 32 and scale <= 1e10
    for at in range(0, out.size, LANES):
        whole = load_within(integers, at)
        if is_narrow and _fit_float32(whole):
            store_within(out, at, convert(whole, out) / scale)
            continue
        real = integers_as_reals(whole, convert(0, np.float64))
        real = real / scale if divide and scale != 1 else real * scale + offset
        store_within(out, at, convert(real, out))


@kernel
def add_fractions(wholes: Array, fractions: Array, out: Array) -> None:
    for at in range(0, out.size, LANES):
        whole, part = load_within(wholes, at), load_within(fractions, at)
        if _fit_float32(whole) and _fit_float32(part):  # so their sum is rounded once either way
            store_within(out, at, convert(whole, out) + convert(part, out) * FRACTION_UNIT)
        else:
            total = convert(whole, np.float64) + convert(part, np.float64) * FRACTION_UNIT
            store_within(out, at, convert(total, out))


@kernel
def decode(node: Node, out: Array) -> None:
    integer_bytes, form = nodes.byte(node), nodes.varint(node, 0, _SHIFT)
    planes = max(nodes.remaining(node) // 16, 1) if form == _SHIFT else 1
    if (integer_bytes != 4 and 8 * integer_bytes != lane_bits(out)) or out.size % planes:
        fail(node, "its integers or planes do not fit the array")
    narrow = view(out, np.int32)[out.size * (lane_bits(out) // 64) :]
    if integer_bytes == 4:
        nodes.decode_child(node, 0, narrow)
    else:
        nodes.decode_child(node, 0, out)
    size, divide = out.size // planes, form == _DIVIDE
    for at in range(0, out.size, size):
        scale = POWERS[nodes.varint(node, 0, MAX_DECIMALS)] if divide else nodes.double(node)
        offset, plane = nodes.double(node) if form == _SHIFT else 0.0, out[at : at + size]
        if integer_bytes == 4:
            lazily(node, rebuild, narrow[at : at + size], scale, offset, divide, float_view(plane))
        else:
            lazily(node, rebuild, signed_view(plane), scale, offset, divide, float_view(plane))


@kernel
def decode_background(node: Node, out: Array) -> None:
    wholes = nodes.read_within(node, 0, np.int32, out)
    fractions = nodes.scratch(node, out.size, np.int32)
    nodes.decode_child(node, 1, fractions)
    lazily(node, add_fractions, wholes, fractions, float_view(out))
