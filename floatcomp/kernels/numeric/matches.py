"""LZ77 on words, as release 1.0 wrote it."""

import numpy as np

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node

Array = np.ndarray


@kernel
def decode(node: Node, out: Array) -> None:
    count = nodes.varint(node, 0, out.size)
    literals = nodes.read(node, 0, nodes.varint(node, 0, out.size), out)
    runs, lengths = nodes.read(node, 1, count, np.uint32), nodes.read(node, 2, count, np.uint32)
    if not _expand(literals, runs, lengths, nodes.read(node, 3, count, np.uint32), out):
        fail(node, "its matches do not fit the array")


@helper
def _expand(literals: Array, runs: Array, lengths: Array, distances: Array, out: Array) -> bool:
    """False if the streams do not fill `out` exactly."""
    at, used, distance = 0, 0, 1
    for match in range(runs.size + 1):
        run = np.int64(runs[match]) if match < runs.size else literals.size - used
        length = np.int64(lengths[match]) if match < runs.size else 0
        if match < runs.size and distances[match]:
            distance = np.int64(distances[match])
        if used + run > literals.size or at + run + length > out.size:
            return False
        if length and distance > at + run:
            return False
        for step in range(run):
            out[np.uint64(at + step)] = literals[np.uint64(used + step)]
        at += run
        used += run
        for place in range(at, at + length):
            out[np.uint64(place)] = out[np.uint64(place - distance)]
        at += length
    return at == out.size
