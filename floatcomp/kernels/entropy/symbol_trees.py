"""Symbols coded along a Huffman tree by a mixer, which takes few decisions for common ones.

A tree has a row for each inner node, the root first. A child is another node, or ~symbol.
"""

import heapq
from typing import NamedTuple

import numpy as np

from floatcomp.kernels.entropy.mixing import Mixer, mix_bit
from floatcomp.kernels.entropy.range_coder import Coder
from floatcomp.kernels.jit import helper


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
def mix_symbol(coder: Coder, tree: Tree, mixer: Mixer, symbol: int) -> int:
    """Code a symbol under the contexts that are set, with a set of weights for each node."""
    path, node = tree.paths[symbol], 0
    while node >= 0:
        coded = mix_bit(coder, mixer, node, node, path & 1)
        node, path = tree.children[2 * node + coded], path >> 1
    return ~node
