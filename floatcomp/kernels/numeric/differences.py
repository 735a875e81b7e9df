"""Running sums, which undo differences at a stride."""

from typing import Any

import numpy as np

from floatcomp.kernels.base.vector import LANES, as_signed, as_unsigned, convert, lane_bits
from floatcomp.kernels.base.vector_memory import load_within, store_within
from floatcomp.kernels.base.vector_shuffles import group_sums, lagged
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import lazily
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import new_node

STAGE = 15
_ROWS = 256


@helper
def _without_holes(steps: Any, holes: np.ndarray, at: int) -> Any:
    return steps & convert(load_within(holes, at), steps) - 1 if holes.size else steps


@helper
def _load_steps(words: np.ndarray, holes: np.ndarray, at: int) -> Any:
    return _without_holes(load_within(words, at), holes, at)


@helper
def _add_columns(out: np.ndarray, holes: np.ndarray, stride: int) -> None:
    """For a short stride: a column at a time, so that no sum has to wait for a store."""
    for at in range(0, holes.size, LANES):
        store_within(out, at, _load_steps(out, holes, at))
    for first in range(0, out.size, _ROWS * stride):
        end = min(first + _ROWS * stride, out.size)
        for at in range(first, first + stride):
            total = out[np.uint64(at - stride)] if first else out.dtype.type(0)
            while at < end:
                total += out[np.uint64(at)]
                out[np.uint64(at)] = total
                at += stride


@kernel
def undo(node: Node, out: np.ndarray, unused: int) -> None:
    """`out[i] += out[i - stride]`, from the front. Holes count as 0.

    The usual chain takes one pass: a child's differences between rows, those between neighbours,
    and, unless `unused` is -1, the parent's step from ordered integers to floats.
    """
    stride, holes = nodes.varint(node, 1, out.size), nodes.holes_of(node, out.size)
    row = stride if stride >= LANES else 0
    if stride == 1 and nodes.child_stage(node, 0) == STAGE:
        child = new_node(node)
        nodes.enter_child(child, 0)
        if nodes.varint(child, 1, out.size) >= LANES:
            nodes.enter_child(node, 0)
            row = nodes.varint(node, 1, out.size)
    nodes.decode_child(node, 0, out)
    if 1 < stride < LANES:
        _add_columns(out, holes, stride)
    first_row = out[: min(row, holes.size)]
    for at in range(0, first_row.size, LANES):
        store_within(first_row, at, _load_steps(first_row, holes, at))

    below, top = out.size - row if row else 0, lane_bits(out) - 1
    twos = fours = eights = running = convert(0, out)
    for at in range(0, out.size if stride == 1 or unused >= 0 else below, LANES):
        words = load_within(out, at)
        if at < below:
            store_within(out, at + row, _load_steps(out, holes, at + row) + words)
        if stride == 1:
            # Totals over the last 2, 4, 8 and 16 places, so that few additions wait for another.
            sums, totals = group_sums(_without_holes(words, holes, at))
            words = sums - totals
            if lane_bits(out) == 64:
                twos, totals = totals, totals + lagged(twos, totals, 2)
            fours, totals = totals, totals + lagged(fours, totals, 4)
            eights, running = totals, running + (totals + lagged(eights, totals, 8))
            words += running
        if unused >= 0:
            words ^= as_unsigned(as_signed(words) >> top) >> 1
            if unused:
                words = words << unused & ~(-1 << top) | words & 1 << top
        store_within(out, at, words)


@kernel
def decode(node: Node, out: np.ndarray) -> None:
    lazily(node, undo, node, out, -1)
