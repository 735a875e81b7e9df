"""What the two rANS stages share: how words split into tokens, and the tokens' tables."""

from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import Node
from floatcomp.kernels.base.constants import ALPHABET, LANES


class Split(NamedTuple):
    """How a word becomes a token and raw bits; see `kernels.entropy.rans`. `base` is signed."""

    base: int = 0
    zigzag: int = 1
    low: int = 0
    top: int = 2


def write_tables(counts: np.ndarray, table_bits: int) -> tuple[bytes, np.ndarray]:
    """From `ALPHABET` int32 counts for each context: the stored tables, and the encoder's."""
    buffer = np.empty(4 * counts.size + 16, np.uint8)
    data = buffer[: kernels.entropy.rans_tables.write(counts, table_bits, buffer)].tobytes()
    entries = np.empty(counts.size + ALPHABET, np.uint32)  # with a table for idle lanes
    kernels.entropy.rans_tables.read(
        np.frombuffer(data, np.uint8), table_bits, entries, entries[:0]
    )
    return data, entries


def read_tables(
    node: Node, data: np.ndarray, contexts: int, table_bits: int, split: Split, word_bits: int
) -> tuple[int, np.ndarray]:
    """The bytes that the tables take at the start of `data`, and the decoder's slots."""
    entries = np.empty((contexts + 1) * ALPHABET, np.uint32)
    slots = _scratch.empty(((contexts + 1) << table_bits) + LANES, np.uint32)
    size, largest = kernels.entropy.rans_tables.read(data, table_bits, entries, slots)
    if size < 0:
        raise node.error("its tables are invalid")
    if (largest >> split.top or 1) + split.low > word_bits:
        raise node.error("a token stands for more bits than a word has")
    return size, slots
