"""Bases that are not aligned, each predicted from an earlier stretch like the one before it."""

from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.alignments.alphabet import Alphabet
from floatcomp.codecs.alignments.consensus import look_up
from floatcomp.codecs.node import Context, Node

ID = 152

_PRIOR = 512


def encode(bases: np.ndarray) -> bytes:
    alphabet = Alphabet.of(bases, by_frequency=True)
    coder = kernels.entropy.range_coder.new_encoder(bases.size)
    _code(coder, alphabet, look_up(bases, alphabet.numbering()))
    return alphabet.node(ID, coder, bases)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    alphabet, bases = Alphabet.unpack(node.fields), np.zeros(out.size, np.uint8)
    _code(kernels.entropy.range_coder.new_decoder(node.fields.rest()), alphabet, bases)
    out[...] = look_up(bases, alphabet.spelling()).reshape(out.shape)


def describe(node: Node) -> str:
    return "repeats of earlier reads"


def _code(coder: Any, alphabet: Alphabet, bases: np.ndarray) -> None:
    model, width = kernels.alignments.repeats, len(alphabet.letters)
    counts = kernels.entropy.symbol_counts.new_counts(width, model.ROWS, model.PARENTS, _PRIOR)
    model.code(coder, counts, np.zeros(1 << min(bases.size.bit_length(), 20), np.uint32), bases)
