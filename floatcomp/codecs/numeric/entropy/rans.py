"""Words as tokens and offset bits through interleaved rANS, with tables chosen by local magnitude.

Fields: table bits, the split, the context model, the offset bits, the tables, then the tokens.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, signed_varints, varints
from floatcomp.codecs.node import Holes, Node, flat_input, write_parts
from floatcomp.codecs.numeric.entropy.lane_streams import LANES, hole_flags, new_bit_stream
from floatcomp.codecs.numeric.entropy.tokens import ALPHABET, Split, write_tables

ID = 4
KERNEL = "entropy.rans.decode"
WIDTHS = 4, 8

NEIGHBOURS = 6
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


def encode(words: np.ndarray, holes: Holes, split: Split, model: ContextModel) -> Coded:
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
    return write_parts(ID, [b"".join(header), *body])


def describe(node: Node) -> str:
    form = node.fields.take(3)[2]
    if not form >> 4:
        return "entropy coded"
    *_, contexts = [node.fields.varint() for _ in range(5)]
    return f"{contexts} entropy tables"
