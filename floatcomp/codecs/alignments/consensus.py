"""Bases, as differences from a consensus that the reads of the chunk build up."""

from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.alignments.alphabet import Alphabet
from floatcomp.codecs.alignments.symbols import MIXING_LEVEL, translate
from floatcomp.codecs.node import Node, write_node
from floatcomp.codecs.numeric.plain import stored
from floatcomp.codecs.records.columns import Strings

ID = 145


def encode(bases: np.ndarray, reads: Any, backward: np.ndarray, level: int) -> bytes:
    """`reads` is a `cigars.Alignments`, and `backward` tells each one's strand."""
    if bases.size == 0:
        return stored.encode(bases)
    alphabet = Alphabet.of(bases, level >= MIXING_LEVEL, by_frequency=True)
    coder = kernels.entropy.range_coder.new_encoder(bases.size)
    _code(coder, alphabet, reads, backward, _look_up(bases, alphabet.numbering()))
    coded = kernels.entropy.range_coder.finish(coder)
    if coded is None or len(fields := alphabet.pack() + coded) >= bases.size:
        return stored.encode(bases)
    return write_node(ID, fields)


def decode_given(node: Node, reads: Any, backward: np.ndarray) -> np.ndarray:
    bases = np.zeros(reads.base_offsets[-1], np.uint8)
    if node.stage.ID != ID:
        node.decode(bases)
        return bases
    alphabet = Alphabet.unpack(node.fields)
    coder = kernels.entropy.range_coder.new_decoder(node.fields.rest())
    _code(coder, alphabet, reads, backward, bases)
    return _look_up(bases, alphabet.spelling())


def decode(node: Node, out: np.ndarray) -> None:
    raise node.error("it stands outside a chunk of alignments")


def describe(node: Node) -> str:
    return "differences from a consensus"


def _look_up(data: np.ndarray, table: np.ndarray) -> np.ndarray:
    return translate(Strings(data, np.array([data.size], np.int64)), np.zeros(1, bool), table)


def _code(
    coder: Any, alphabet: Alphabet, reads: Any, backward: np.ndarray, bases: np.ndarray
) -> None:
    width = len(alphabet.letters)
    if alphabet.mixed:
        mixer = kernels.entropy.mixing.new_mixer(
            len(kernels.alignments.consensus.ORDERS), bases.size, width, rate=2
        )
    else:
        mixer = kernels.entropy.mixing.new_mixer(0, 0, extra=1)
    model = kernels.alignments.consensus.new_model(width)
    genome = kernels.alignments.cigars.new_genome(bases.size, backward.size)
    kernels.alignments.consensus.code(
        coder, alphabet.tree(), *model, mixer, genome, reads, backward, bases
    )
