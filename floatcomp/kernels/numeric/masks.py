"""Writing words under a mask, several times faster than NumPy's boolean indexing."""

import numpy as np

from floatcomp.kernels.base.unaligned import load_word, trailing_zeros
from floatcomp.kernels.base.vector import LANES, any_lane, convert, minimum
from floatcomp.kernels.base.vector_memory import load, load_within, store, store_within
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import lazily
from floatcomp.kernels.tree.nodes import Node
from floatcomp.kernels.tree.pointers import address, read_only

_CONSTANT_STAGE, _RUNS_STAGE = 2, 6
_EACH_BYTE = np.uint64(0x0101010101010101)


@kernel
def fill(words: np.ndarray, mask: np.ndarray, word: int) -> None:
    """`mask` holds 0 or 1."""
    for at in range(0, words.size, LANES):
        flags = load_within(mask, at)
        if any_lane(flags != 0):
            # Not `where`, which LLVM would turn into masked stores: they are slow on AMD.
            keep = convert(flags, words) - 1
            store_within(words, at, ((load_within(words, at) ^ word) & keep) ^ word)


@kernel
def decode(node: Node, out: np.ndarray) -> None:
    holes = nodes.holes_of(node, out.size)
    mask = nodes.scratch(node, out.size + LANES, np.uint8)
    hidden = nodes.scratch(node, mask.size, np.uint8) if holes.size else mask
    node.holes = 0
    nodes.decode_child(node, 1, mask[: out.size])
    store(mask, out.size, convert(0, mask))
    is_ready = nodes.child_stage(node, 1) == _RUNS_STAGE and not holes.size  # all 0 or 1
    for at in range(0, 0 if is_ready else out.size, LANES):
        flags = minimum(load(mask, at), 1)
        store(mask, at, flags)
        if holes.size:
            store(hidden, at, flags | load_within(holes, at))
    node.holes = address(hidden)
    nodes.decode_child(node, 0, out)

    if nodes.child_stage(node, 2) == _CONSTANT_STAGE:
        word = np.int64(nodes.read(node, 2, 1, out)[0])
        lazily(node, fill, out, read_only(mask), word)
        return
    count = 0
    for at in range(0, out.size, 8):
        count += np.int64(load_word(mask, at) * _EACH_BYTE >> np.uint64(56))
    apart, used = nodes.read(node, 2, count, out), 0
    for at in range(0, out.size, 8):
        left = np.int64(load_word(mask, at))
        while left:
            out[np.uint64(at + (trailing_zeros(left) >> 3))] = apart[np.uint64(used)]
            left &= left - 1
            used += 1
