"""Peaks that are out of order: they are modelled sorted, and their order is stored."""

from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Node, as_words, write_node
from floatcomp.codecs.ragged import decisions, keys

ID = 119
CHILDREN = ("values", "order")


def sort(lengths: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The indices that sort each segment by the keys `positions`."""
    segments = np.repeat(np.arange(lengths.size, dtype=np.int64) << 32, lengths)
    return np.argsort(segments | positions, kind="stable")


def encode(
    coded_sorted: bytes, lengths: np.ndarray, positions: np.ndarray, indices: np.ndarray, level: int
) -> bytes | None:
    """Wrap the node of the sorted keys `positions`, given the `indices` from `sort`."""
    order = np.empty_like(indices)
    order[indices] = np.arange(indices.size)
    writer = decisions.Writer(2 * order.size, level)
    _walk(lengths, positions, order, writer.channel)
    coded = writer.finish()
    return coded and write_node(ID, b"", coded_sorted, coded)


def unsort(node: Node, lengths: np.ndarray, *columns: np.ndarray) -> None:
    """Put sorted columns, the positions first, back in their order."""
    if not keys.supports(columns[0]):
        raise node.error(f"it cannot sort values of type {columns[0].dtype}")
    order = np.zeros(columns[0].size, np.int64)
    with decisions.reading(node.child(1), 2 * order.size) as channel:
        if not _walk(lengths, keys.split(columns[0]).keys, order, channel):
            raise node.error("it places a peak twice")
    for words in map(as_words, columns):
        words[:] = words[order]


def decode(node: Node, out: np.ndarray) -> None:
    raise node.error("it stands outside a set of columns")


def describe(node: Node) -> str:
    return "sorted"


def _walk(lengths: np.ndarray, positions: np.ndarray, order: np.ndarray, channel: Any) -> bool:
    table = np.zeros((2, kernels.peak_order.SLOTS), np.int64)
    return kernels.peak_order.walk(lengths, positions, order, np.empty_like(order), table, channel)
