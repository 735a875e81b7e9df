"""Floats that are noise around zero, such as weights: only their exponents can be coded.

Fields: the number of raw bits, the floor, then those bits. The child holds the tokens. See
`kernels.entropy.exponents`.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, varints
from floatcomp.codecs.float_formats import FloatFormat
from floatcomp.codecs.node import Node, flat_input, write_parts
from floatcomp.codecs.numeric.entropy.lane_streams import LANES
from floatcomp.codecs.numeric.plain import zstd_lzma

ID = 43
KERNEL = "entropy.exponents.decode"
WIDTHS = 1, 2, 4
CHILDREN = ("tokens",)

# By the bits above the raw ones. Tokens then reach from 2**-48 to 2**16, or from 2**-95 to 2**33.
_FLOORS = {10: 316, 9: 64}


def raw_bits(form: FloatFormat) -> int:
    """Tokens take the first digits of the mantissa too, as those are not quite even."""
    return max(form.mantissa_bits + 1 - max(7 - form.exponent_bits, 2), 1)


def encode(words: np.ndarray, form: FloatFormat) -> Coded:
    words, low = flat_input(words), raw_bits(form)
    tokens = _scratch.empty(words.size, np.uint8)
    raw = _scratch.empty(_raw_words(words, low + len(_FLOORS)) + LANES, words.dtype)
    while True:
        floor = _FLOORS.get(8 * words.itemsize - low, 0)
        if kernels.entropy.exponents.split(words, low, floor, tokens, raw):
            break
        low += 1
    fields = [varints(low, floor), raw[: _raw_words(words, low)]]
    return write_parts(ID, fields, zstd_lzma.encode_symbols(tokens.data))


def _raw_words(words: np.ndarray, low: int) -> int:
    vectors = -(-words.size // LANES)
    return -(-vectors * low // (8 * words.itemsize)) * LANES


def describe(node: Node) -> str:
    return "noise, with Huffman-coded exponents"
