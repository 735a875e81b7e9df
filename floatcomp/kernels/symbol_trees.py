"""Symbols coded along a Huffman tree with one adaptive counter per node, for speed without mixing.

A tree has a row for each inner node, the root first. A child is another node, or ~symbol.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.jit import helper
from floatcomp.kernels.range_coder import ONE, Coder, code_bit

# A counter is a 22-bit probability above a 10-bit count.
_LIMIT = 1023
_RATE = (2 * ONE // (2 * np.arange(_LIMIT + 1) + 3)).astype(np.int32)
FRESH = 1 << 31


class Tree(NamedTuple):
    children: np.ndarray  # flat: two for each node
    paths: np.ndarray  # for each symbol, the decisions that lead to it, the first in bit 0


def new_tree(weights: list[int]) -> Tree:
    """The tree for two or more symbols. Weights of 1 to 2 ** 24 keep it under 64 deep."""
    heap = [(weight, ~symbol) for symbol, weight in enumerate(weights)]
    heapq.heapify(heap)
    children, paths = np.zeros((len(weights) - 1, 2), np.int64), np.zeros(len(weights), np.int64)
    for node in reversed(range(len(children))):
        (light, left), (heavy, right) = heapq.heappop(heap), heapq.heappop(heap)
        children[node] = left, right
        heapq.heappush(heap, (light + heavy, node))
    waiting = [(0, 0, 0)]
    while waiting:
        node, path, depth = waiting.pop()
        if node < 0:
            paths[~node] = path
        else:
            waiting += [(int(children[node, b]), path | b << depth, depth + 1) for b in (0, 1)]
    return Tree(children.reshape(-1), paths)


@helper
def count_bit(coder: Coder, counters: np.ndarray, slot: int, bit: int) -> int:
    """Code a bit under one counter (uint32), and update that."""
    counter = int64(counters[uint64(slot)])
    coded = code_bit(coder, min(max(counter >> 16, 16), ONE - 16), bit)
    count = counter & _LIMIT
    change = ((-coded & 0x3FFFFF) - (counter >> 10)) * _RATE[uint64(count)] >> 16
    counters[uint64(slot)] = counter + (change << 10) + int64(count < _LIMIT)
    return coded


@helper
def count_symbol(
    coder: Coder, tree: Tree, counters: np.ndarray, row: int, parent: int, symbol: int
) -> int:
    """Code a symbol under the counters from `row` on.

    A counter that is still young shares its lesson with the one from `parent` on, which stands for
    a wider context, and a new one starts from there.
    """
    path, node = tree.paths[uint64(symbol)], 0
    while node >= 0:
        counter = int64(counters[uint64(row + node)])
        young = counter & _LIMIT < 16
        if young and counter & _LIMIT == 0:
            wider = int64(counters[uint64(parent + node)])
            counters[uint64(row + node)] = wider & ~_LIMIT | min(wider & _LIMIT, 5)
        coded = count_bit(coder, counters, row + node, path & 1)
        if young:
            wider = int64(counters[uint64(parent + node)])
            count = wider & _LIMIT
            change = ((-coded & 0x3FFFFF) - (wider >> 10)) * _RATE[uint64(count)] >> 16
            counters[uint64(parent + node)] = wider + (change << 10) + int64(count < _LIMIT)
        node, path = tree.children[uint64(2 * node + coded)], path >> 1
    return ~node
