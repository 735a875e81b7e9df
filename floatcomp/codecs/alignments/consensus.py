"""Bases, as differences from a consensus that the reads of the chunk build up."""

from typing import Any, NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.alignments.alphabet import Alphabet
from floatcomp.codecs.alignments.symbols import translate
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.numeric.plain import stored
from floatcomp.codecs.strings import Strings

ID = 145


class Reads(NamedTuple):
    """Where the bases lie on the reference."""

    alignments: Any  # `kernels.alignments.cigars.Alignments`
    backward: np.ndarray  # bool: the strand of each


NEEDS = Reads


def encode(bases: np.ndarray, reads: Reads, level: int) -> bytes:
    if bases.size == 0:
        return stored.encode(bases)
    alphabet = Alphabet.of(bases, LEVELS[level].mixing, by_frequency=True)
    coder = kernels.entropy.range_coder.new_encoder(bases.size)
    _code(coder, alphabet, reads, look_up(bases, alphabet.numbering()))
    return alphabet.node(ID, coder, bases)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    alphabet, bases = Alphabet.unpack(node.fields), np.zeros_like(out)
    coder = kernels.entropy.range_coder.new_decoder(node.fields.rest())
    _code(coder, alphabet, context.given, bases)
    out[:] = look_up(bases, alphabet.spelling())


def describe(node: Node) -> str:
    return "differences from a consensus"


def look_up(data: np.ndarray, table: np.ndarray) -> np.ndarray:
    return translate(Strings(data, np.array([data.size], np.int64)), np.zeros(1, bool), table)


def _code(coder: Any, alphabet: Alphabet, reads: Reads, bases: np.ndarray) -> None:
    width = len(alphabet.letters)
    if alphabet.mixed:
        mixer = kernels.entropy.mixing.new_mixer(
            len(kernels.alignments.consensus.ORDERS), bases.size, width, rate=2
        )
    else:
        mixer = kernels.entropy.mixing.new_mixer(0, 0, extra=1)
    model = kernels.alignments.consensus.new_model(width)
    genome = kernels.alignments.cigars.new_genome(bases.size, reads.backward.size)
    kernels.alignments.consensus.code(coder, alphabet.tree(), *model, mixer, genome, *reads, bases)
