"""Residuals in adaptive Golomb codes: about 1% larger than `rans`, and faster to decode.

Fields: the base, a zigzag flag, the number of tokens, the model, the raw bits, then sixteen
states. The child holds the first half of the tokens in its low nibbles, and the rest in the high.
"""

import struct
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded
from floatcomp.codecs.node import Holes, Node, as_int64, flat_input, write_parts
from floatcomp.codecs.numeric.entropy.lane_streams import (
    LANES,
    hole_flags,
    new_bit_stream,
    new_window,
)
from floatcomp.codecs.numeric.plain import zstd_lzma

ID = 20
KERNEL = "entropy.golomb.decode"
WIDTHS = 4, 8
CHILDREN = ("tokens",)

NEIGHBOURS = 4
MAX_GAIN = 48
MAX_SIZE = 129
_HEADER = struct.Struct(f"<qBIBBiB{NEIGHBOURS}I")


class ScaleModel(NamedTuple):
    """How the sizes of earlier values set the scale; see `kernels.entropy.golomb`."""

    offsets: tuple[int, ...]
    decay: int
    gain: int
    bias: int
    first_size: int


def encode(
    words: np.ndarray, holes: Holes, base: int, zigzag: int, model: ScaleModel
) -> tuple[Coded, int]:
    """The node, and how many values were too far out for the model and took a whole word."""
    words = flat_input(words)
    tokens, widths = _scratch.empty((2, -(-words.size // LANES) * LANES), np.int8)
    flags, reach = hole_flags(holes), max(model.offsets)
    sizes = new_window(reach, kernels.entropy.golomb.STRETCH, np.int16)
    kernels.entropy.golomb.split(words, base, zigzag, flags, model[:], reach, sizes, tokens, widths)
    states, stream = np.empty(LANES, np.uint32), new_bit_stream(words)
    start, first = kernels.entropy.golomb.write(words, base, zigzag, tokens, widths, states, stream)

    tokens = tokens[first:].view(np.uint8)
    escapes = int(np.count_nonzero(tokens == 15))
    pairs, later = tokens[: -(-tokens.size // 2)], tokens[-(-tokens.size // 2) :]
    pairs[: later.size] += np.multiply(later, 16, out=later)
    header = _HEADER.pack(as_int64(base), zigzag, tokens.size, *model[1:], *model.offsets)
    fields = [header, stream[start:], states]
    return write_parts(ID, fields, zstd_lzma.encode_symbols(pairs.data)), escapes


def describe(node: Node) -> str:
    return "Golomb coded"
