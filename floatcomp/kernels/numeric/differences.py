"""Running sums, which undo differences at a stride."""

from typing import Any

import numpy as np

from floatcomp.kernels.base.vector import (
    LANES,
    convert,
)
from floatcomp.kernels.base.vector_memory import load, load_within, store_within
from floatcomp.kernels.base.vector_shuffles import last_lane, running_sums
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.nodes import Node

_ROWS = 256


@helper
def _load_steps(words: np.ndarray, holes: np.ndarray, at: int) -> Any:
    steps = load_within(words, at)
    return steps & convert(load_within(holes, at), words) - 1 if holes.size else steps


@kernel
def decode(node: Node, out: np.ndarray) -> None:
    """`out[i] += out[i - stride]`, from the front. Holes count as 0."""
    stride, holes = nodes.varint(node, 1, out.size), nodes.holes_of(node, out.size)
    nodes.decode_child(node, 0, out)
    if stride >= LANES:
        for at in range(min(stride, holes.size)):
            out[at] *= not holes[at]
        for at in range(stride, out.size, LANES):
            store_within(out, at, _load_steps(out, holes, at) + load(out, at - stride))
    elif stride == 1:
        before = convert(0, out)
        for at in range(0, out.size, LANES):
            sums = running_sums(_load_steps(out, holes, at))
            store_within(out, at, sums + before)
            before += last_lane(sums)
    else:  # a column at a time, so that no sum has to wait for a store
        for first in range(0, out.size, _ROWS * stride):
            end = min(first + _ROWS * stride, out.size)
            for at in range(first, first + stride):
                total = out[np.uint64(at - stride)] if first else out.dtype.type(0)
                while at < end:
                    kept = np.uint8(not (holes.size and holes[np.uint64(at)]))
                    total += out[np.uint64(at)] * kept
                    out[np.uint64(at)] = total
                    at += stride
