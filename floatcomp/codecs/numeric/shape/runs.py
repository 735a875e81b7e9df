"""Flags as the lengths of their runs, after comparing each with the flag a row or plane back.

Fields: that stride (0 for none), and the number of lengths in the child. Runs of 0 and 1 take
turns, from 0; the last reaches the end and is not stored.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, varints
from floatcomp.codecs.node import Node, flat_input, write_node
from floatcomp.kernels.tree.rules import MIN_RUNS_STRIDE

ID = 6
KERNEL = "numeric.runs.decode"
WIDTHS = (1,)
CHILDREN = ("run lengths",)


def encode(flags: np.ndarray, encode_lengths: Callable[[np.ndarray], Coded]) -> bytes:
    flat, passes = flat_input(flags.view(np.uint8)), kernels.planner.passes
    strides = [0, *[step for step in flags.strides if MIN_RUNS_STRIDE <= step < flat.size]]
    stride = min(strides, key=partial(passes.count_runs, flat)) if len(strides) > 1 else 0
    lengths = _scratch.empty(flat.size + 1, np.uint32)
    count = passes.find_runs(flat, stride, lengths)
    return write_node(ID, varints(stride, count), encode_lengths(lengths[:count]))


def describe(node: Node) -> str:
    return "run lengths"
