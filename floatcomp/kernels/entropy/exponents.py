"""Floats as a byte for the exponent and the first digits, and raw bits of one width for the rest.

A word is rotated left, which makes its sign the lowest bit. Its `low` bits are raw, and each lane
packs its own into words, lowest first. What is above them, less `floor`, is the token; 0 stays 0.
"""

from typing import Any

import numpy as np

from floatcomp.kernels.base.vector import LANES, any_lane, convert, lane_bits, maximum, where
from floatcomp.kernels.base.vector_memory import load, load_within, store, store_within
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node

Array = np.ndarray


@helper
def _high_bits(token: Any, floor: int) -> Any:
    return where(token > 0, token + floor, token)


@kernel
def split(words: Array, low: int, floor: int, tokens: Array, raw: Array) -> bool:
    """Return whether every word has a token. `raw` has a vector to spare."""
    bits, filled, end = lane_bits(words), 0, 0
    pending = lost = convert(0, words)
    for at in range(0, words.size, LANES):
        word = load_within(words, at)
        word = word << 1 | word >> (bits - 1)
        token = (maximum(word >> low, floor) - floor) & 255
        lost |= _high_bits(token, floor) ^ (word >> low)
        store_within(tokens, at, convert(token, tokens))
        word &= (1 << low) - 1
        pending |= word << filled
        filled += low
        if filled >= bits:
            store(raw, end, pending)
            filled, end = filled - bits, end + LANES
            pending = word >> (low - filled)
    store(raw, end, pending)
    return not any_lane(lost != 0)


@kernel
def decode(node: Node, out: Array) -> None:
    bits, used, start = lane_bits(out), 0, 0
    low, floor = nodes.varint(node, 1, bits - 1), nodes.varint(node, 0, 0xFFFF)
    count = ((out.size + LANES - 1) // LANES * low + bits - 1) // bits * LANES
    if nodes.remaining(node) != count * bits // 8:
        fail(node, "its raw bits do not fit the array")
    raw, tokens = nodes.take(node, count, out), nodes.read(node, 0, out.size, np.uint8)
    for at in range(0, out.size, LANES):
        word = load(raw, start) >> used
        used += low
        if used >= bits:
            used, start = used - bits, start + LANES
            if used:
                word |= load(raw, start) << (low - used)
        word &= (1 << low) - 1
        word |= _high_bits(convert(load_within(tokens, at), out), floor) << low
        store_within(out, at, word >> 1 | word << (bits - 1))
