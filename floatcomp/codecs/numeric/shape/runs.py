"""Flags as the lengths of their runs, after comparing each with the flag a row or plane back.

Fields: that stride (0 for none), and the number of lengths in the child. Runs of 0 and 1 take
turns, from 0; the last reaches the end and is not stored.
"""

from collections.abc import Callable

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Node, flat_input, write_node
from floatcomp.kernels.tree.rules import MIN_RUNS_STRIDE

ID = 6
KERNEL = "numeric.runs.decode"
WIDTHS = (1,)
CHILDREN = ("run lengths",)

_NO_LENGTHS = np.empty(0, np.uint32)


def encode(flags: np.ndarray, encode_lengths: Callable[[np.ndarray], bytes]) -> bytes:
    flat, find_runs = flat_input(flags.view(np.uint8)), kernels.planner.passes.find_runs
    strides = [0, *[step for step in flags.strides if MIN_RUNS_STRIDE <= step < flat.size]]
    count, stride = min([(find_runs(flat, stride, _NO_LENGTHS), stride) for stride in strides])
    lengths = np.empty(count, np.uint32)
    find_runs(flat, stride, lengths)
    return write_node(ID, varints(stride, count), encode_lengths(lengths))


def describe(node: Node) -> str:
    return "run lengths"
