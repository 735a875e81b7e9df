"""Residuals in adaptive Golomb codes: about 1% larger than `entropy`, and twice as fast.

Fields: a zigzag flag, the base, the number of tokens, the model, the raw bits, then sixteen
states. The child holds the first half of the tokens in its low nibbles, and the rest in the high.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import signed_varints, varints
from floatcomp.codecs.node import Holes, Node, flat_input, write_node
from floatcomp.codecs.numeric import text
from floatcomp.codecs.numeric.lane_streams import LANES, hole_flags, new_stream

ID = 20
CHILDREN = ("tokens",)

NEIGHBOURS = 4
MAX_DECAY = 4
MAX_GAIN = 48
MAX_SIZE = 129
_STATE_BYTES = 4 * LANES


class Model(NamedTuple):
    """How the sizes of earlier values set the scale; see `kernels.golomb`."""

    offsets: tuple[int, ...]
    decay: int
    gain: int
    bias: int


def _new_sizes(count: int, model: Model, first_size: int) -> np.ndarray:
    reach = max(model.offsets)
    sizes = np.empty(reach + count + LANES, np.int16)
    sizes[:reach] = first_size
    return sizes


def encode(
    words: np.ndarray, holes: Holes, base: int, zigzag: int, model: Model, first_size: int
) -> bytes:
    """`first_size` stands in for the sizes of values before the first."""
    words = flat_input(words)
    tokens, widths = np.empty((2, -(-words.size // LANES) * LANES), np.int8)
    sizes = _new_sizes(words.size, model, first_size)
    kernels.golomb.split(
        words, base, zigzag, hole_flags(holes), tuple(model), sizes, tokens, widths
    )
    states, stream = np.empty(LANES, np.uint32), new_stream(words)
    start, first = kernels.golomb.write(words, base, zigzag, tokens, widths, states, stream)

    tokens = tokens[first:].view(np.uint8)
    pairs, later = tokens[: -(-tokens.size // 2)], tokens[-(-tokens.size // 2) :]
    pairs[: later.size] += np.multiply(later, 16, out=later)
    fields = (
        signed_varints(base, model.bias),
        varints(zigzag, tokens.size, first_size, model.decay, model.gain, *model.offsets),
        stream[start:].data,
        states.data,
    )
    return write_node(ID, b"".join(fields), text.encode_symbols(pairs.data))


def decode(node: Node, out: np.ndarray, holes: Holes = None) -> None:
    node.require_width(out, 4, 8)
    fields = node.fields
    base, bias, zigzag = fields.signed_varint(), fields.signed_varint(), fields.varint(1)
    count, first_size = fields.varint(out.size), fields.varint(MAX_SIZE)
    decay, gain = fields.varint(MAX_DECAY), fields.varint(MAX_GAIN)
    offsets = tuple([fields.varint(max(out.size, LANES), LANES) for _ in range(NEIGHBOURS)])
    model = Model(offsets, decay, gain, bias)
    if fields.remaining < _STATE_BYTES or fields.remaining & 1:
        raise node.error("its stream is cut short")
    stream = fields.rest().view(np.uint16)  # the states pad it, and vector loads may be unaligned

    half = -(-count // 2)
    tokens = np.empty(2 * half + LANES, np.uint8)
    node.child(0).decode(tokens[:half])
    tokens[2 * half :] = 0
    np.floor_divide(tokens[:half], 16, out=tokens[half : 2 * half])  # NumPy's shift is slower
    tokens[:half] &= 15
    read = kernels.golomb.decode(
        stream,
        stream[-2 * LANES :].view(np.uint32),
        tokens,
        base,
        zigzag,
        hole_flags(holes),
        tuple(model),
        _new_sizes(out.size, model, first_size),
        out.reshape(-1),
    )
    if read != (stream.size - 2 * LANES, count):
        raise node.error("its streams do not end where its values do")


decode_around = decode


def describe(node: Node) -> str:
    return "Golomb coded"
