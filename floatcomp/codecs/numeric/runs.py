"""Flags as the lengths of their runs, after comparing each with the flag a row or plane back.

Fields: that stride (0 for none), and the number of lengths in the child. Runs of 0 and 1 take
turns, from 0; the last reaches the end and is not stored.
"""

from collections.abc import Callable

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Node, write_node

ID = 6
CHILDREN = ("run lengths",)

_MIN_STRIDE = 16


def encode(flags: np.ndarray, encode_lengths: Callable[[np.ndarray], bytes]) -> bytes:
    flat = flags.reshape(-1)
    strides = [0, *(step for step in flags.strides if _MIN_STRIDE <= step < flat.size)]
    edges, stride = min(
        ((_edges(flat, stride), stride) for stride in strides),
        key=lambda option: np.count_nonzero(option[0]),
    )
    lengths = np.flatnonzero(edges).astype(np.uint32)
    lengths[1:] -= lengths[:-1].copy()
    return write_node(ID, varints(stride, lengths.size), encode_lengths(lengths))


def _edges(flags: np.ndarray, stride: int) -> np.ndarray:
    changes = np.zeros(flags.size + 1, bool)
    changes[1:] = flags
    if stride:
        changes[1 + stride :] ^= flags[:-stride]
    return changes[1:] != changes[:-1]


def decode(node: Node, out: np.ndarray) -> None:
    node.require_width(out, 1)
    stride = node.fields.varint(out.size)
    lengths = node.read(0, np.uint32, node.fields.varint(out.size))
    if 0 < stride < _MIN_STRIDE or not kernels.runs.expand(lengths, stride, out.reshape(-1)):
        raise node.error("its runs do not fit the array")


def describe(node: Node) -> str:
    return "run lengths"
