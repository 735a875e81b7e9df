"""Blocks of sixteen words at the width of their largest: about a bit a word worse than entropy
coding, and several times faster.

Fields: a zigzag flag, the base, then the packed words. The child holds each block's width.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, signed_varints
from floatcomp.codecs.node import Node, flat_input, write_parts
from floatcomp.codecs.numeric.plain import zstd_lzma

ID = 5
KERNEL = "entropy.bit_packing.decode"
WIDTHS = 4, 8
CHILDREN = ("widths",)

BLOCK = 16


def encode(words: np.ndarray, base: int, zigzag: int) -> Coded:
    widths = np.empty(-(-words.size // BLOCK), np.uint8)
    stream = _scratch.empty((widths.size + 1) * BLOCK, words.dtype)
    used = kernels.entropy.bit_packing.pack(flat_input(words), base, zigzag, widths, stream)
    fields = [bytes((zigzag,)) + signed_varints(base), stream[: used or BLOCK]]
    return write_parts(ID, fields, zstd_lzma.encode_symbols(widths.data))


def describe(node: Node) -> str:
    return "bit packed"
