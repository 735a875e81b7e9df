"""Residuals in adaptive Golomb codes: about 1% larger than `rans`, and faster to decode.

Fields: the base, a zigzag flag, the number of tokens, the model, the raw bits, then sixteen
states. The child holds the first half of the tokens in its low nibbles, and the rest in the high.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import Context, Holes, Node, as_int64, flat_input, write_node
from floatcomp.codecs.numeric.entropy.lane_streams import (
    LANES,
    STATE_BYTES,
    hole_flags,
    new_bit_stream,
    new_window,
)
from floatcomp.codecs.numeric.plain import zstd_lzma

ID = 20
CHILDREN = ("tokens",)

NEIGHBOURS = 4
MAX_DECAY = 4
MAX_GAIN = 48
MAX_SIZE = 129
_STRETCH = 4096
_HEADER = struct.Struct(f"<qBIBBiB{NEIGHBOURS}I")


class ScaleModel(NamedTuple):
    """How the sizes of earlier values set the scale; see `kernels.entropy.golomb`."""

    offsets: tuple[int, ...]
    decay: int
    gain: int
    bias: int
    first_size: int

    def for_kernel(self) -> tuple[Any, int, np.ndarray]:
        """Its numbers, how far back it looks, and a window for that."""
        reach = max(self.offsets)
        return self[:], reach, new_window(reach, _STRETCH, np.int16, self.first_size)


def encode(
    words: np.ndarray, holes: Holes, base: int, zigzag: int, model: ScaleModel
) -> tuple[bytes, int]:
    """The node, and how many values were too far out for the model and took a whole word."""
    words = flat_input(words)
    tokens, widths = _scratch.empty((2, -(-words.size // LANES) * LANES), np.int8)
    flags = hole_flags(holes)
    kernels.entropy.golomb.split(words, base, zigzag, flags, *model.for_kernel(), tokens, widths)
    states, stream = np.empty(LANES, np.uint32), new_bit_stream(words)
    start, first = kernels.entropy.golomb.write(words, base, zigzag, tokens, widths, states, stream)

    tokens = tokens[first:].view(np.uint8)
    escapes = int(np.count_nonzero(tokens == 15))
    pairs, later = tokens[: -(-tokens.size // 2)], tokens[-(-tokens.size // 2) :]
    pairs[: later.size] += np.multiply(later, 16, out=later)
    header = _HEADER.pack(as_int64(base), zigzag, tokens.size, *model[1:], *model.offsets)
    fields = [header, stream[start:], states]
    return write_node(ID, fields, zstd_lzma.encode_symbols(pairs.data)), escapes


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 4, 8)
    header = node.fields.unpack(_HEADER)
    base, zigzag, count = header[:3]
    model = ScaleModel(header[7:], *header[3:7])
    if zigzag > 1 or count > out.size or model.decay > MAX_DECAY:
        raise node.error("its header is out of range")
    if min(model.offsets) < LANES or max(model.offsets) > max(out.size, LANES):
        raise node.error("a neighbour is out of reach")
    data = node.fields.rest()
    if data.size < STATE_BYTES or data.size & 3:
        raise node.error("its stream is cut short")
    stream = data.view(np.uint32)  # the states pad it, and vector loads may be unaligned

    tokens = _scratch.empty(count + 3 * LANES, np.uint8)
    node.child(0).decode(tokens[: -(-count // 2)])
    flags, flat = hole_flags(context.holes), out.reshape(-1)
    read = kernels.entropy.golomb.decode(
        stream, tokens, base, zigzag, flags, *model.for_kernel(), flat
    )
    if read != (stream.size - LANES, count):
        raise node.error("its streams do not end where its values do")


def describe(node: Node) -> str:
    return "Golomb coded"
