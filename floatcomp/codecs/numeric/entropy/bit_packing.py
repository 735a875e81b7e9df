"""Blocks of sixteen words at the width of their largest: about a bit a word worse than entropy
coding, and several times faster.

Fields: a zigzag flag, the base, then the packed words. The child holds each block's width.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import signed_varints
from floatcomp.codecs.node import Context, Node, flat_input, write_node
from floatcomp.codecs.numeric.plain import zstd_lzma

ID = 5
CHILDREN = ("widths",)

BLOCK = 16


def encode(words: np.ndarray, base: int, zigzag: int) -> bytes:
    widths = np.empty(-(-words.size // BLOCK), np.uint8)
    stream = _scratch.empty((widths.size + 1) * BLOCK, words.dtype)
    used = kernels.entropy.bit_packing.pack(flat_input(words), base, zigzag, widths, stream)
    fields = [bytes((zigzag,)) + signed_varints(base), stream[: used or BLOCK]]
    return write_node(ID, fields, zstd_lzma.encode_symbols(widths.data))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 4, 8)
    zigzag, base = node.fields.varint(1), node.fields.signed_varint()
    widths = node.read(0, np.uint8, -(-out.size // BLOCK))
    vectors = max(1, -(-int(widths.sum()) // (8 * out.itemsize)))
    if widths.max() > 8 * out.itemsize or node.fields.remaining != vectors * BLOCK * out.itemsize:
        raise node.error("its widths do not fit its words")
    # The kernel only makes unaligned vector loads, so the view need not be aligned.
    stream = node.fields.rest().view(out.dtype)
    kernels.entropy.bit_packing.unpack(stream, widths, base, zigzag, out.reshape(-1))


def describe(node: Node) -> str:
    return "bit packed"
