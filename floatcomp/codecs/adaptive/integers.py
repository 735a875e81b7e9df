"""Integers on the adaptive coder, under any context arrays that the decoder also has."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from floatcomp import _budget, kernels
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.numeric.plain import stored

ID = 49
NEEDS = list | None  # the contexts that `encode` had

MAX_TOP_BITS = 12


def encode(values: np.ndarray, contexts: Sequence[np.ndarray] = (), top_bits: int = 3) -> bytes:
    """Code integers or bools. A context holds one integer for each value; only equality counts.

    `top_bits` after the leading one are modelled: few for noise, many for symbols.
    """
    values = np.ascontiguousarray(values)
    signed = values.dtype.kind == "i" and values.size > 0 and bool(values.min() < 0)
    words = values.reshape(-1).astype(np.int64)
    if signed:
        words = (words << 1) ^ (words >> 63)
    sample = np.sort(words[:: words.size // 1024 + 1].view(np.uint64))
    guess = int(sample[sample.size // 2]).bit_length() if sample.size else 0
    coder = kernels.entropy.range_coder.new_encoder(values.nbytes)
    _code(coder, words, contexts, guess, top_bits)
    data = kernels.entropy.range_coder.finish(coder)
    if data is None or len(data) + 4 >= values.nbytes:
        return stored.encode(values)
    return write_node(ID, bytes((len(contexts), signed, guess, top_bits)) + data)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    fields, contexts = node.fields, context.given or []
    fields.varint(len(contexts), len(contexts))
    signed, guess, top_bits = fields.varint(1), fields.varint(64), fields.varint(MAX_TOP_BITS)
    _budget.spend(out.size * _budget.MIXED_VALUE_BYTES)
    words = np.zeros(out.size, np.int64)
    _code(kernels.entropy.range_coder.new_decoder(fields.rest()), words, contexts, guess, top_bits)
    if signed:
        words = (words.view(np.uint64) >> 1).view(np.int64) ^ -(words & 1)
    out[...] = words.reshape(out.shape)


def describe(node: Node) -> str:
    return "mixed contexts"


def _code(
    coder: Any, words: np.ndarray, contexts: Sequence[np.ndarray], guess: int, top_bits: int
) -> None:
    rows = np.empty((len(contexts), words.size), np.int64)
    for row, context in zip(rows, contexts, strict=True):
        row[:] = context.reshape(-1)
    count = len(contexts) + kernels.entropy.context_integers.OWN_CONTEXTS
    mixer = kernels.entropy.mixing.new_mixer(count, 4 * words.size)
    kernels.entropy.context_integers.code(coder, mixer, words, rows, guess, top_bits)
