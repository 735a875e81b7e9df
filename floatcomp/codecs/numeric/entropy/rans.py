"""Words as tokens and offset bits through interleaved rANS, with tables chosen by local magnitude.

Fields: table bits, the split, the context model, the offset bits, the tables, then the tokens.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import signed_varints, varints
from floatcomp.codecs.node import Context, Holes, Node, flat_input, write_node
from floatcomp.codecs.numeric.entropy.lane_streams import (
    LANES,
    STATE_BYTES,
    hole_flags,
    new_bit_stream,
)
from floatcomp.codecs.numeric.entropy.tokens import ALPHABET, Split, read_tables, write_tables

ID = 4

NEIGHBOURS = 6
MAX_CONTEXTS = 31
MAX_DECAY = 4
_TABLE_BITS = range(8, 13)
_MAX_SLOTS = 1 << 16
_NO_OFFSETS = np.ones(LANES, np.uint32).tobytes()


class ContextModel(NamedTuple):
    """How earlier tokens choose the table; see `kernels.entropy.rans`."""

    offsets: tuple[int, ...] = (LANES,) * NEIGHBOURS
    decay: int = 0
    floor: int = 0
    shift: int = 0
    contexts: int = 1


def _new_tokens(count: int, model: ContextModel) -> np.ndarray:
    tokens = _scratch.empty(max(model.offsets) + count + LANES, np.uint8)
    tokens[: -count - LANES] = 0
    return tokens


def encode(words: np.ndarray, holes: Holes, split: Split, model: ContextModel) -> bytes:
    words, tokens = flat_input(words), _new_tokens(words.size, model)
    kernels.entropy.rans.tokenize(words, split[:], tokens)
    symbols = _scratch.empty(words.size + LANES, np.uint16)
    tallies = np.zeros(2 * (model.contexts + 1) * ALPHABET, np.int32)
    kernels.entropy.rans.label(tokens, hole_flags(holes), model[:], symbols, tallies)
    counts = (tallies[::2] + tallies[1::2])[:-ALPHABET]

    table_bits = 12 if model.contexts == 1 and words.size > 8192 else 11 if split.top > 3 else 10
    tables, entries = write_tables(counts, table_bits)

    stream, offsets = _scratch.empty(words.size + LANES, np.uint16), new_bit_stream(words)
    states = np.empty(2 * LANES, np.uint32)
    start, first = kernels.entropy.rans.encode(
        words, split[:], symbols, entries, table_bits, stream, offsets, states
    )
    has_bits = first < offsets.size or states[LANES:].tobytes() != _NO_OFFSETS
    bits = (offsets[first:], states[LANES:]) if has_bits else ()
    form = (model.contexts > 1) << 4 | split.zigzag << 3 | split.top
    header = [bytes((table_bits, split.low, form)), signed_varints(split.base)]
    if model.contexts > 1:
        header += signed_varints(model.floor), varints(model.decay, *model[3:], *model.offsets)
    body = varints(sum(map(len, bits))), *bits, tables, stream[start:], states[:LANES]
    return write_node(ID, [b"".join(header), *body])


def _read_header(node: Node) -> tuple[int, Split, ContextModel]:
    fields = node.fields
    table_bits, low, form = fields.byte(), fields.byte(), fields.varint(31)
    split = Split(fields.signed_varint(), form >> 3 & 1, low, form & 7)
    model = ContextModel()
    if form >> 4:
        floor, decay, shift = fields.signed_varint(), fields.varint(MAX_DECAY), fields.varint(15)
        contexts = fields.varint(MAX_CONTEXTS, 2)
        offsets = tuple([fields.varint(1 << 31, LANES) for _ in range(NEIGHBOURS)])
        model = ContextModel(offsets, decay, floor, shift, contexts)
    if table_bits not in _TABLE_BITS or (model.contexts + 1) << table_bits > _MAX_SLOTS:
        raise node.error(f"it asks for tables of {table_bits} bits")
    return table_bits, split, model


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 4, 8)
    table_bits, split, model = _read_header(node)
    if max(model.offsets) > max(out.size, LANES):
        raise node.error("a context lies before its start")
    offsets = np.frombuffer(node.fields.take(4 * node.fields.varint()) or _NO_OFFSETS, np.uint32)
    body = node.fields.rest()
    end, slots = read_tables(node, body, model.contexts, table_bits, split, 8 * out.itemsize)
    if offsets.size < LANES or body.size - end < STATE_BYTES or (body.size - end) & 1:
        raise node.error("its streams are cut short")

    # The states pad both streams, and the kernel's vector loads may be unaligned.
    stream = body[end:].view(np.uint16)
    read = kernels.entropy.rans.decode(
        stream,
        body[-STATE_BYTES:].view(np.uint32),
        flat_input(offsets),
        slots,
        table_bits,
        model[:],
        split[:],
        hole_flags(context.holes),
        _new_tokens(out.size, model),
        out.reshape(-1),
    )
    if read != (stream.size - 2 * LANES, offsets.size - LANES):
        raise node.error("its streams do not end where its values do")


def describe(node: Node) -> str:
    contexts = _read_header(node)[-1].contexts
    return f"{contexts} entropy tables" if contexts > 1 else "entropy coded"
