"""Flags as the lengths of their runs, after comparing each with the flag a row or plane back.

Fields: that stride (0 for none), and the number of lengths in the child. Runs of 0 and 1 take
turns, from 0; the last reaches the end and is not stored.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from floatcomp import _scratch
from floatcomp._binary import varints
from floatcomp.codecs.node import Node, write_node
from floatcomp.kernels.tree.rules import MIN_RUNS_STRIDE

ID = 6
KERNEL = "numeric.runs.decode"
WIDTHS = (1,)
CHILDREN = ("run lengths",)

_STRETCH = 1 << 17


def encode(flags: np.ndarray, encode_lengths: Callable[[np.ndarray], bytes]) -> bytes:
    flat = flags.reshape(-1)
    strides = [0, *(step for step in flags.strides if MIN_RUNS_STRIDE <= step < flat.size)]
    stride = min(strides, key=partial(_count_changes, flat)) if len(strides) > 1 else 0
    changes = _scratch.full(flat.size + 1, 0, bool)
    changes[1:] = flat
    if stride:
        changes[1 + stride :] ^= flat[:-stride]
    lengths = np.flatnonzero(changes[1:] != changes[:-1]).astype(np.uint32)
    lengths[1:] -= lengths[:-1].copy()
    return write_node(ID, varints(stride, lengths.size), encode_lengths(lengths))


def _count_changes(flags: np.ndarray, stride: int) -> float:
    """About how many runs there are at this stride, judged by a stretch at each end."""
    start = flags[: min(stride or flags.size, _STRETCH)]
    count = np.count_nonzero(start[1:] != start[:-1]) * stride / start.size
    end = flags[max(stride, flags.size - _STRETCH) :]
    if stride:
        end = end ^ flags[-end.size - stride : -stride]
    return float(count + np.count_nonzero(end[1:] != end[:-1]) * (flags.size - stride) / end.size)


def describe(node: Node) -> str:
    return "run lengths"
