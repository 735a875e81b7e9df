"""Expanding a mask from the lengths of its runs."""

import numpy as np

from floatcomp.kernels.base.vector import (
    LANES,
    convert,
)
from floatcomp.kernels.base.vector_memory import load, load_within, store_within
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.rules import MIN_RUNS_STRIDE


@kernel
def decode(node: Node, out: np.ndarray) -> None:
    """Write runs of 0 and 1 in turn. With a stride, a 1 means "unlike the flag that far back"."""
    stride = nodes.varint(node, 0, out.size)
    lengths = nodes.read(node, 0, nodes.varint(node, 0, out.size), np.uint32)
    start = 0
    for run in range(lengths.size + 1):
        end = start + np.int64(lengths[run]) if run < lengths.size else out.size
        if end > out.size or 0 < stride < MIN_RUNS_STRIDE:
            fail(node, "its runs do not fit the array")
        for at in range(start, end, LANES):
            store_within(out, at, convert(run & 1, out))
        start = end
    if stride:
        for at in range(stride, out.size, LANES):
            store_within(out, at, load_within(out, at) ^ load(out, at - stride))
