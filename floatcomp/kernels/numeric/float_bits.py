"""Sign and magnitude as one integer: ordered by value, or folded down from a `peak` magnitude."""

import numpy as np

from floatcomp.kernels.base.vector import LANES, as_signed, convert, lane_bits
from floatcomp.kernels.base.vector_memory import load_within, store_within
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.numeric import differences
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import lazily
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import signed_view

Array = np.ndarray


@kernel
def to_integers(words: Array, unused: int, folded: bool, peak: int, integers: Array) -> None:
    sign_bit = lane_bits(words) - 1
    for at in range(0, words.size, LANES):
        word = convert(as_signed(load_within(words, at)), integers)
        magnitude, sign = (word & ~(-1 << sign_bit)) >> unused, word >> sign_bit
        store_within(integers, at, ((peak - magnitude) << 1) - sign if folded else magnitude ^ sign)


@helper
def _from_integers(integers: Array, unused: int, folded: bool, peak: int, out: Array) -> None:
    sign_bit = lane_bits(out) - 1
    for at in range(0, out.size, LANES):
        integer = load_within(integers, at)
        sign = 0 - (integer & 1) if folded else integer >> (lane_bits(integers) - 1)
        magnitude = peak - (integer >> 1) if folded else integer ^ sign
        word = ((magnitude << unused) & ~(-1 << sign_bit)) | (sign << sign_bit)
        store_within(out, at, convert(word, out))


@kernel
def decode(node: Node, out: Array) -> None:
    unused, folded = nodes.varint(node, 0, lane_bits(out) - 1), nodes.varint(node, 0, 1) > 0
    peak = nodes.varint(node, 0, 2**63 - 1) if folded else 0
    if lane_bits(out) < 32:
        _from_integers(nodes.read_within(node, 0, np.int32, out), unused, folded, peak, out)
    elif not folded and nodes.child_stage(node, 0) == differences.STAGE:
        nodes.enter_child(node, 0)
        lazily(node, differences.undo, node, out, unused)
    else:
        nodes.decode_child(node, 0, out)
        _from_integers(signed_view(out), unused, folded, peak, out)
