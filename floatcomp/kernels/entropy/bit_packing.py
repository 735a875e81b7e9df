"""Blocks of sixteen words, each block packed at the width that its largest word needs.

Every lane appends its word to a bit stream of its own. The streams fill at one pace, so they are
stored a vector at a time, and packing is two shifts.
"""

import numpy as np

from floatcomp.kernels.base.vector import (
    LANES,
    any_lane,
    combined_bit_length,
    convert,
    lane_bits,
    maximum,
)
from floatcomp.kernels.base.vector_memory import load, load_within, store, store_within
from floatcomp.kernels.base.vector_streams import shift_left, shift_right
from floatcomp.kernels.entropy.raw_bits import as_words, load_distances
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node

_MASKS = np.array([(1 << width) - 1 for width in range(65)], np.uint64)

Array = np.ndarray


@kernel
def pack(words: Array, base: int, zigzag: int, widths: Array, stream: Array) -> int:
    """Pack `words - base`, zigzagged if that flag is 1. Return the words of `stream` used."""
    size = lane_bits(words)
    pending, position = convert(0, words), 0
    for block in range(widths.size):
        value = load_distances(words, block * LANES, base, zigzag)
        width = combined_bit_length(value)
        widths[block] = width
        filled = position & (size - 1)
        pending |= value << filled
        store(stream, position // size * LANES, pending)
        overflows = -((filled + width) // size)
        pending = (pending & ~overflows) | (value >> 1 >> (size - 1 - filled))
        position += width
    store(stream, position // size * LANES, pending)
    return (position + size - 1) // size * LANES


@kernel
def decode(node: Node, out: Array) -> None:
    zigzag, base = nodes.varint(node, 0, 1), nodes.signed_varint(node)
    widths = nodes.read(node, 0, (out.size + LANES - 1) // LANES, np.uint8)
    size, total, widest = lane_bits(out), 0, convert(0, widths)
    for block in range(widths.size):
        total += np.int64(widths[block])
    for block in range(0, widths.size, LANES):
        widest = maximum(widest, load_within(widths, block))
    count = max(1, (total + size - 1) // size) * LANES
    if any_lane(widest > size) or nodes.remaining(node) != count * size // 8:
        fail(node, "its widths do not fit its words")
    stream = nodes.take(node, count, out)
    last, position = np.uint64(count - LANES), np.uint64(0)
    for block in range(widths.size):
        at, filled = position // np.uint64(size) * np.uint64(LANES), position & np.uint64(size - 1)
        width, shift = widths[block], convert(filled, out)
        value = shift_right(load(stream, min(at, last)), shift)
        value |= shift_left(load(stream, min(at + np.uint64(LANES), last)), size - shift)
        store_within(out, block * LANES, as_words(value & _MASKS[width], base, zigzag))
        position += width
