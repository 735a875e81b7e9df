"""Small symbols through a static range coder, with their frequencies stored in front."""

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Node, write_node

ID = 65

_ALPHABET = 256


def encode(symbols: np.ndarray) -> bytes:
    """Code a flat uint8 array."""
    if not symbols.size:
        return write_node(ID)
    counts = np.zeros(_ALPHABET, np.int64)
    kernels.static_range.count(symbols, counts)
    frequencies = _normalise(counts[: np.flatnonzero(counts)[-1] + 1])
    digits = np.empty(symbols.size // 2 + 3, np.uint32)
    size = kernels.static_range.encode(symbols, _starts(frequencies), digits)
    return write_node(ID, varints(frequencies.size, *frequencies) + digits[:size].tobytes())


def _normalise(counts: np.ndarray) -> np.ndarray:
    """Frequencies that fill the coder's total, with at least 1 for each symbol that occurs."""
    total, occurs = kernels.static_range.TOTAL, counts > 0
    frequencies = occurs + counts * (total - occurs.sum()) // counts.sum()
    frequencies[counts.argmax()] += total - frequencies.sum()
    return frequencies


def _starts(frequencies: np.ndarray) -> np.ndarray:
    return np.concatenate(([0], np.cumsum(frequencies))).astype(np.uint64)


def decode(node: Node, out: np.ndarray) -> None:
    node.require_width(out, 1)
    fields, total = node.fields, kernels.static_range.TOTAL
    frequencies = np.array([fields.varint(total) for _ in range(fields.varint(_ALPHABET))])
    if frequencies.sum() != total:
        raise node.error(f"its frequencies do not add up to {total:,}")
    owners = np.repeat(np.arange(frequencies.size, dtype=np.uint8), frequencies)
    stream = fields.rest()
    taken = kernels.static_range.decode(stream, _starts(frequencies), owners, out.reshape(-1))
    if taken != stream.size:
        raise node.error(f"its stream does not hold {out.size:,} symbols")


def describe(node: Node) -> str:
    return "range coded"
