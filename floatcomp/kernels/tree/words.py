"""The decoders of the simplest stages: a few words, or plain arithmetic on a child's."""

import numpy as np

from floatcomp.kernels.base.vector import LANES, convert, lane_bits
from floatcomp.kernels.base.vector_memory import load_within, store_within
from floatcomp.kernels.base.wrapping import plus
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import ANY, Array, Node
from floatcomp.kernels.tree.pointers import float_view
from floatcomp.kernels.tree.rules import MAX_LISTED


@kernel
def decode_constant(node: Node, out: Array) -> None:
    size, word = nodes.remaining(node), 0
    if size > lane_bits(out) >> 3:
        fail(node, "its value is wider than {} bytes", lane_bits(out) >> 3)
    for place in range(size):
        word |= nodes.byte(node) << 8 * place
    for at in range(0, out.size, LANES):
        store_within(out, at, convert(word, out))


@kernel
def decode_listed(node: Node, out: Array) -> None:
    if out.size > MAX_LISTED:
        fail(node, "it cannot hold {:,} values", out.size)
    word = 0
    for at in range(out.size):
        out[at] = word = plus(word, nodes.signed_varint(node))


@helper
def _rescale(counts: Array, base: int, step: int, out: Array) -> None:
    for at in range(0, out.size, LANES):
        store_within(out, at, convert(load_within(counts, at), out) * step + base)


@kernel
def decode_rescaled(node: Node, out: Array) -> None:
    count_bytes, base = nodes.byte(node), nodes.signed_varint(node)
    step = nodes.varint(node, 0, ANY)
    if count_bytes == lane_bits(out) >> 3:
        _rescale(nodes.read_within(node, 0, out, out), base, step, out)
    elif count_bytes == 4:
        _rescale(nodes.read_within(node, 0, np.int32, out), base, step, out)
    else:
        fail(node, "its counts have {} bytes", count_bytes)


@kernel
def decode_widened(node: Node, out: Array) -> None:
    narrow, wide = nodes.read_within(node, 0, np.float32, out), float_view(out)
    for at in range(0, out.size, LANES):
        store_within(wide, at, convert(load_within(narrow, at), wide))


@kernel
def decode_corrected(node: Node, out: Array) -> None:
    nodes.decode_child(node, 0, out)
    corrections = nodes.scratch(node, out.size, np.int32)
    nodes.decode_child(node, 1, corrections)
    for at in range(0, out.size, LANES):
        store_within(out, at, load_within(out, at) + convert(load_within(corrections, at), out))
