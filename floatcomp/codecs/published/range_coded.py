"""Small symbols through a static range coder, with their frequencies stored in front."""

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Context, Node, write_node

ID = 65

_ALPHABET = 256


def encode(symbols: np.ndarray) -> bytes:
    """Code a flat uint8 array."""
    if not symbols.size:
        return write_node(ID)
    counts = np.zeros(_ALPHABET, np.int64)
    kernels.entropy.static_range.count(symbols, counts)
    frequencies = _normalise(counts[: np.flatnonzero(counts)[-1] + 1])
    starts, digits = _starts(frequencies), np.empty(symbols.size // 8 + 3, np.uint32)
    lanes = [
        digits[: kernels.entropy.static_range.encode(symbols, lane, starts, digits)].tobytes()
        for lane in range(kernels.entropy.static_range.LANES)
    ]
    sizes = varints(frequencies.size, *frequencies, *map(len, lanes))
    return write_node(ID, b"".join((sizes, *lanes)))


def _normalise(counts: np.ndarray) -> np.ndarray:
    """Frequencies that fill the coder's total, with at least 1 for each symbol that occurs."""
    total, occurs = kernels.entropy.static_range.TOTAL, counts > 0
    frequencies = occurs + counts * (total - occurs.sum()) // counts.sum()
    frequencies[counts.argmax()] += total - frequencies.sum()
    return frequencies


def _starts(frequencies: np.ndarray) -> np.ndarray:
    return np.concatenate(([0], np.cumsum(frequencies))).astype(np.uint64)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 1)
    fields, total = node.fields, kernels.entropy.static_range.TOTAL
    frequencies = np.array([fields.varint(total) for _ in range(fields.varint(_ALPHABET))])
    if frequencies.sum() != total:
        raise node.error(f"its frequencies do not add up to {total:,}")
    owners = np.repeat(np.arange(frequencies.size, dtype=np.uint8), frequencies)
    sizes = [fields.varint(node.size) for _ in range(kernels.entropy.static_range.LANES)]
    stream, ends = fields.rest(), np.cumsum(sizes, dtype=np.int64)
    places, symbols = ends - sizes, out.reshape(-1)
    starts, states = _starts(frequencies), np.empty(2 * len(sizes), np.uint64)
    valid = kernels.entropy.static_range.decode(stream, places, starts, owners, states, symbols)
    if not valid or ends[-1] != stream.size or (places != ends).any():
        raise node.error(f"its stream does not hold {out.size:,} symbols")


def describe(node: Node) -> str:
    return "range coded"
