"""Differences from a base through rANS, with a table for each exponent of the base's values.

A change of one size is twice as many steps where floats lie twice as close. Fields: the bits of
the mantissa, the exponent of the first table, the number of tables, then the streams as in `rans`.
A child, if there is one, flags differences that are 0 and are not coded.
"""

from collections.abc import Callable

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Context, Holes, Node, as_words, flat_input, write_node
from floatcomp.codecs.numeric.entropy.lane_streams import LANES, STATE_BYTES, new_bit_stream
from floatcomp.codecs.numeric.entropy.tokens import ALPHABET, Split, read_tables, write_tables
from floatcomp.codecs.numeric.predict.base_difference import Base
from floatcomp.codecs.numeric.shape import runs

ID = 45
NEEDS = Base
CHILDREN = ("unchanged",)

MAX_TABLES = 31
_TABLE_BITS = 11
_SPLIT = Split(0, 1, 0, 2)


def _contexts(base: Base, unchanged: Holes, mantissa: int, first: int, tables: int) -> np.ndarray:
    """What is not coded, and the spare lanes, get the number after the last table's."""
    contexts = _scratch.empty(base.words.size + LANES, np.uint8)
    kernels.entropy.given_rans.by_exponent(
        flat_input(base.words), mantissa, first, tables, contexts
    )
    contexts[-LANES:], coded = tables, contexts[:-LANES]
    if unchanged is not None:
        np.maximum(coded, unchanged.ravel() * np.uint8(tables), out=coded)
    return contexts


def encode(
    differences: np.ndarray,
    base: Base,
    model: tuple[int, int, int],
    unchanged: Holes,
    encode_side: Callable[[np.ndarray], bytes],
) -> bytes:
    """`model` is the first three fields."""
    words, contexts = flat_input(as_words(differences)), _contexts(base, unchanged, *model)
    symbols = _scratch.empty(contexts.size, np.uint16)
    counts = np.zeros((model[2] + 1) * ALPHABET, np.int32)
    kernels.entropy.given_rans.label(words, _SPLIT.top, contexts, symbols, counts)
    tables, entries = write_tables(counts[:-ALPHABET], _TABLE_BITS)
    stream, offsets = _scratch.empty(contexts.size, np.uint16), new_bit_stream(words)
    states = np.empty((2, LANES), np.uint32)
    start, first = kernels.entropy.rans.encode(
        words, _SPLIT[:], symbols, entries, _TABLE_BITS, stream, offsets, states.ravel()
    )
    header = varints(*model, offsets.size - first + LANES)
    fields = [header, offsets[first:], states[1], tables, stream[start:], states[0]]
    return write_node(
        ID, fields, *[] if unchanged is None else [runs.encode(unchanged, encode_side)]
    )


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 4, 8)
    fields, base = node.fields, context.given
    if base.words.size != out.size:
        raise node.out_of_place()
    model = (
        fields.varint(8 * base.words.itemsize - 1),
        fields.varint(2047),
        fields.varint(MAX_TABLES, 1),
    )
    offsets = np.frombuffer(fields.take(4 * fields.varint(least=LANES)), np.uint32)
    body = fields.rest()
    end, slots = read_tables(node, body, model[2], _TABLE_BITS, _SPLIT, 8 * out.itemsize)
    if body.size - end < STATE_BYTES or (body.size - end) & 1:
        raise node.error("its streams are cut short")
    unchanged = node.read(0, np.uint8, out.shape) != 0 if node.children else None
    stream, states = body[end:].view(np.uint16), body[-STATE_BYTES:].view(np.uint32)
    contexts = _contexts(base, unchanged, *model)
    read = kernels.entropy.given_rans.decode(
        stream, states, flat_input(offsets), slots, _TABLE_BITS, _SPLIT.top, contexts, out.ravel()
    )
    if read != (stream.size - 2 * LANES, offsets.size - LANES):
        raise node.error("its streams do not end where its values do")


def describe(node: Node) -> str:
    return "entropy tables by the base's exponent"
