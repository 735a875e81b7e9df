"""Blocks of sixteen words, each block packed at the width that its largest word needs.

Every lane appends its word to a bit stream of its own. The streams fill at one pace, so they are
stored a vector at a time, and packing is two shifts.
"""

import numpy as np

from floatcomp.kernels.base.vector import (
    LANES,
    combined_bit_length,
    convert,
    lane_bits,
)
from floatcomp.kernels.base.vector_memory import load, store, store_within
from floatcomp.kernels.entropy.raw_bits import as_words, load_distances
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node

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
    size, total, widest = lane_bits(out), 0, 0
    for block in range(widths.size):
        total, widest = total + np.int64(widths[block]), max(widest, np.int64(widths[block]))
    count = max(1, (total + size - 1) // size) * LANES
    if widest > size or nodes.remaining(node) != count * size // 8:
        fail(node, "its widths do not fit its words")
    stream = nodes.take(node, count, out)
    last, position = stream.size - LANES, 0
    for block in range(widths.size):
        width = np.int64(widths[block])
        at, filled = position // size * LANES, position & (size - 1)
        value = load(stream, min(at, last)) >> filled
        value |= load(stream, min(at + LANES, last)) << 1 << (size - 1 - filled)
        value &= ~(-1 << (width >> 1) << (width - (width >> 1)))
        store_within(out, block * LANES, as_words(value, base, zigzag))
        position += width
