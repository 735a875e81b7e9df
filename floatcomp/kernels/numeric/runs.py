"""Expanding a mask from the lengths of its runs."""

import numpy as np

from floatcomp.kernels.base.vector import LANES, convert
from floatcomp.kernels.base.vector_memory import load, load_within, store, store_within
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import view
from floatcomp.kernels.tree.rules import MIN_RUNS_STRIDE


@kernel
def decode(node: Node, out: np.ndarray) -> None:
    """Write runs of 0 and 1 in turn. With a stride, a 1 means "unlike the flag that far back"."""
    stride = nodes.varint(node, 0, out.size)
    lengths = nodes.read(node, 0, nodes.varint(node, 0, out.size), np.uint32)
    for at in range(out.size):
        out[at] = 0
    start = 0
    for run in range(0, lengths.size, 2):
        start += np.int64(lengths[run])
        end = start + np.int64(lengths[run + 1]) if run + 1 < lengths.size else out.size
        if not start <= end <= out.size:
            fail(node, "its runs do not fit the array")
        while start < end:
            store_within(out, start, convert(1, out))
            start += LANES
        if (start := end) < out.size:
            store_within(out, start, convert(0, out))
    if 0 < stride < MIN_RUNS_STRIDE:
        fail(node, "its runs do not fit the array")
    done = 0
    if stride >= 4 * LANES:  # four flags to a lane
        earlier, later = view(out, np.uint32), view(out[stride:], np.uint32)
        for at in range(0, later.size & -LANES, LANES):
            store(later, at, load(later, at) ^ load(earlier, at))
        done = 4 * (later.size & -LANES)
    for at in range(stride + done, out.size if stride else 0, LANES):
        store_within(out, at, load_within(out, at) ^ load(out, at - stride))
