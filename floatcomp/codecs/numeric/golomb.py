"""Residuals in adaptive Golomb codes: about 1% larger than `entropy`, and faster to decode.

Fields: the base, a zigzag flag, the number of tokens, the model, the raw bits, then sixteen
states. The child holds the first half of the tokens in its low nibbles, and the rest in the high.
"""

import struct
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Holes, Node, as_int64, flat_input, write_node
from floatcomp.codecs.numeric import text
from floatcomp.codecs.numeric.lane_streams import LANES, hole_flags, new_stream

ID = 20
CHILDREN = ("tokens",)

NEIGHBOURS = 4
MAX_DECAY = 4
MAX_GAIN = 48
MAX_SIZE = 129
_STATE_BYTES = 4 * LANES
_HEADER = struct.Struct(f"<qBIBBiB{NEIGHBOURS}I")


class Model(NamedTuple):
    """How the sizes of earlier values set the scale; see `kernels.golomb`."""

    offsets: tuple[int, ...]
    decay: int
    gain: int
    bias: int
    first_size: int


def _new_sizes(count: int, model: Model) -> np.ndarray:
    return np.empty(max(model.offsets) + count + LANES, np.int16)


def encode(
    words: np.ndarray, holes: Holes, base: int, zigzag: int, model: Model
) -> tuple[bytes, int]:
    """The node, and how many values were too far out for the model and took a whole word."""
    words = flat_input(words)
    tokens, widths = np.empty((2, -(-words.size // LANES) * LANES), np.int8)
    sizes = _new_sizes(words.size, model)
    kernels.golomb.split(
        words, base, zigzag, hole_flags(holes), tuple(model), sizes, tokens, widths
    )
    states, stream = np.empty(LANES, np.uint32), new_stream(words)
    start, first = kernels.golomb.write(words, base, zigzag, tokens, widths, states, stream)

    tokens = tokens[first:].view(np.uint8)
    escapes = int(np.count_nonzero(tokens == 15))
    pairs, later = tokens[: -(-tokens.size // 2)], tokens[-(-tokens.size // 2) :]
    pairs[: later.size] += np.multiply(later, 16, out=later)
    header = _HEADER.pack(as_int64(base), zigzag, tokens.size, *model[1:], *model.offsets)
    fields = b"".join((header, stream[start:].data, states.data))
    return write_node(ID, fields, text.encode_symbols(pairs.data)), escapes


def decode(node: Node, out: np.ndarray, holes: Holes = None) -> None:
    node.require_width(out, 4, 8)
    header = node.fields.unpack(_HEADER)
    base, zigzag, count = header[:3]
    model = Model(header[7:], *header[3:7])
    if zigzag > 1 or count > out.size or model.decay > MAX_DECAY:
        raise node.error("its header is out of range")
    if min(model.offsets) < LANES or max(model.offsets) > max(out.size, LANES):
        raise node.error("a neighbour is out of reach")
    data = node.fields.rest()
    if data.size < _STATE_BYTES or data.size & 1:
        raise node.error("its stream is cut short")
    stream = data.view(np.uint16)  # the states pad it, and vector loads may be unaligned

    tokens = np.empty(count + 3 * LANES, np.uint8)
    node.child(0).decode(tokens[: -(-count // 2)])
    states, sizes = data[-_STATE_BYTES:].view(np.uint32), _new_sizes(out.size, model)
    flags, flat = hole_flags(holes), out.reshape(-1)
    read = kernels.golomb.decode(
        stream, states, tokens, base, zigzag, flags, tuple(model), sizes, flat
    )
    if read != (stream.size - 2 * LANES, count):
        raise node.error("its streams do not end where its values do")


decode_around = decode


def describe(node: Node) -> str:
    return "Golomb coded"
