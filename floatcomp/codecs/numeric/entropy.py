"""Words as tokens and offset bits through interleaved rANS, with tables chosen by local magnitude.

Fields: lanes, table bits, the split, the context model, the tables, the states, then the stream.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import signed_varints, varints
from floatcomp.codecs.node import Holes, Node, flat_input, write_node
from floatcomp.codecs.numeric.lane_streams import (
    LANES,
    STATE_FLOOR,
    hole_flags,
    new_stream,
    padded_stream,
)
from floatcomp.codecs.numeric.tokens import ALPHABET, Split, read_tables, write_tables

ID = 4

NEIGHBOURS = 6
MAX_CONTEXTS = 31
MAX_DECAY = 4
_TABLE_BITS = range(8, 13)
_MAX_SLOTS = 1 << 16


class Model(NamedTuple):
    """How earlier tokens choose the table; see `kernels.rans`."""

    offsets: tuple[int, ...] = (LANES,) * NEIGHBOURS
    decay: int = 0
    floor: int = 0
    shift: int = 0
    contexts: int = 1


def tokenize(words: np.ndarray, split: Split, reach: int) -> np.ndarray:
    """The tokens, behind `reach` zeros."""
    tokens = np.empty(reach + words.size + LANES, np.uint8)
    tokens[:reach] = 0
    kernels.rans.tokenize(flat_input(words), tuple(split), tokens)
    return tokens


def encode(
    words: np.ndarray, holes: Holes, split: Split, tokens: np.ndarray, model: Model, lanes: int
) -> bytes:
    """`tokens` comes from `tokenize`, with a reach of at least the model's largest offset."""
    symbols = np.empty(words.size + LANES, np.uint16)
    tallies = np.zeros(2 * (model.contexts + 1) * ALPHABET, np.int32)
    kernels.rans.label(tokens, hole_flags(holes), lanes, tuple(model), symbols, tallies)
    counts = (tallies[::2] + tallies[1::2])[:-ALPHABET]

    table_bits = 12 if model.contexts == 1 and words.size > 8192 else 11 if split.top > 3 else 10
    tables, entries = write_tables(counts, table_bits)

    states = np.empty(2 * LANES, np.uint32)
    stream = new_stream(words)
    start = kernels.rans.encode(
        flat_input(words), tuple(split), symbols, lanes, entries, table_bits, states, stream
    )
    has_offsets = bool((states[LANES:] != STATE_FLOOR).any())
    header = [
        bytes(((table_bits - 8) << 5 | has_offsets << 4 | lanes - 1, split.low)),
        bytes(((model.contexts > 1) << 4 | split.zigzag << 3 | split.top,)),
        signed_varints(split.base),
    ]
    if model.contexts > 1:
        header += signed_varints(model.floor), varints(model.decay, *model[3:], *model.offsets)
    used_states = states.reshape(2, LANES)[: 1 + has_offsets, :lanes].tobytes()
    return write_node(ID, b"".join((*header, tables, used_states, stream[start:].data)))


def _read_header(node: Node) -> tuple[int, int, bool, Split, Model]:
    fields = node.fields
    sizes, low, form = fields.take(3)
    lanes, table_bits = (sizes & 15) + 1, (sizes >> 5) + 8
    split = Split(fields.signed_varint(), form >> 3 & 1, low, form & 7)
    model = Model()
    if form >> 4:
        floor, decay, shift = fields.signed_varint(), fields.varint(MAX_DECAY), fields.varint(15)
        contexts = fields.varint(MAX_CONTEXTS, 1)
        offsets = tuple([fields.varint(1 << 31, lanes) for _ in range(NEIGHBOURS)])
        model = Model(offsets, decay, floor, shift, contexts)
    if table_bits not in _TABLE_BITS or (model.contexts + 1) << table_bits > _MAX_SLOTS:
        raise node.error(f"it asks for tables of {table_bits} bits")
    return lanes, table_bits, bool(sizes & 16), split, model


def decode(node: Node, out: np.ndarray, holes: Holes = None) -> None:
    node.require_width(out, 4, 8)
    lanes, table_bits, has_offsets, split, model = _read_header(node)
    reach = max(LANES, *model.offsets)
    if reach > max(out.size, LANES):
        raise node.error("a context lies before its start")

    body = node.fields.rest()
    states_at, slots = read_tables(node, body, model.contexts, table_bits, split, 8 * out.itemsize)
    stream_at = states_at + 4 * lanes * (1 + has_offsets)
    if stream_at > body.size or (body.size - stream_at) & 1:
        raise node.error("its stream is cut short")

    states = np.empty((2, LANES), np.uint32)
    states.fill(STATE_FLOOR)
    states[: 1 + has_offsets, :lanes] = body[states_at:stream_at].view("<u4").reshape(-1, lanes)
    stream = padded_stream(body[stream_at:])
    tokens = np.empty(reach + out.size + LANES, np.uint8)
    tokens[:reach] = 0
    read = kernels.rans.decode(
        stream,
        states.ravel(),
        lanes,
        slots,
        table_bits,
        tuple(model),
        tuple(split),
        hole_flags(holes),
        tokens,
        out.reshape(-1),
    )
    if read != stream.size - LANES:
        raise node.error("its stream does not end where its values do")


decode_around = decode


def describe(node: Node) -> str:
    contexts = _read_header(node)[-1].contexts
    return f"{contexts} entropy tables" if contexts > 1 else "entropy coded"
