"""Huffman codes for deflate, with ties and overlong codes settled the way classic zlib does."""

import numpy as np

from floatcomp.kernels.jit import helper

MAX_BITS = 15
_NODES = 576  # leaves and inner nodes of the largest tree

# Rows of the scratch table.
_HEAP, _ORDER, _PARENT, _DEPTH, _PER_LENGTH = range(5)
SCRATCH_SHAPE = (5, _NODES)

# A heap entry is a weight, then a height, then a node. Only the first two are compared.
_NODE_MASK, _HEIGHT_MASK, _WEIGHT_SHIFT = 0x3FF, 0xFF << 10, 18
_HEAVIEST = 1 << 62

_REVERSED = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.int64)


@helper
def _sift_down(heap: np.ndarray, size: int, slot: int, entry: int) -> None:
    heap[np.uint64(size + 1)] = _HEAVIEST
    while 2 * slot <= size:
        left, right = heap[np.uint64(2 * slot)], heap[np.uint64(2 * slot + 1)]
        child = 2 * slot + (right <= left | _NODE_MASK)
        if entry <= heap[np.uint64(child)] | _NODE_MASK:
            break
        heap[np.uint64(slot)] = heap[np.uint64(child)]
        slot = child
    heap[np.uint64(slot)] = entry


@helper
def _gather_leaves(counts: np.ndarray, heap: np.ndarray) -> tuple[int, int]:
    """Returns how many leaves there are, at least two, and the highest symbol among them."""
    size, highest = 0, -1
    for symbol in range(counts.size):
        heap[size + 1] = counts[symbol] << _WEIGHT_SHIFT | symbol
        size += counts[symbol] != 0
        highest = symbol if counts[symbol] else highest
    while size < 2:
        symbol = highest + 1 if highest < 2 else 0
        size += 1
        heap[size] = 1 << _WEIGHT_SHIFT | symbol
        highest = max(highest, symbol)
    return size, highest


@helper
def _merge(scratch: np.ndarray, size: int, first_inner: int) -> None:
    """Join the two lightest trees until one is left, noting the order in which nodes go."""
    heap, order, parent = scratch[_HEAP], scratch[_ORDER], scratch[_PARENT]
    for slot in range(size >> 1, 0, -1):
        _sift_down(heap, size, slot, heap[slot])
    for step in range(size - 1):
        lightest, node = heap[1], first_inner + step
        _sift_down(heap, size - step - 1, 1, heap[size - step])
        second = heap[1]
        order[2 * step], order[2 * step + 1] = lightest & _NODE_MASK, second & _NODE_MASK
        parent[lightest & _NODE_MASK] = parent[second & _NODE_MASK] = node
        weight = (lightest >> _WEIGHT_SHIFT) + (second >> _WEIGHT_SHIFT)
        height = max(lightest & _HEIGHT_MASK, second & _HEIGHT_MASK) + _NODE_MASK + 1
        _sift_down(heap, size - step - 1, 1, weight << _WEIGHT_SHIFT | height | node)


@helper
def fit_lengths(counts: np.ndarray, limit: int, scratch: np.ndarray, lengths: np.ndarray) -> int:
    """Fill `lengths`, none above `limit`. Returns one more than the highest coded symbol."""
    order, parent, depth = scratch[_ORDER], scratch[_PARENT], scratch[_DEPTH]
    per_length = scratch[_PER_LENGTH]
    leaves, highest = _gather_leaves(counts, scratch[_HEAP])
    _merge(scratch, leaves, counts.size)

    for bits in range(MAX_BITS + 1):
        per_length[bits] = 0
    for symbol in range(counts.size):
        depth[symbol] = 0
    depth[counts.size + leaves - 2] = too_deep = 0
    for rank in range(2 * leaves - 3, -1, -1):
        node = order[rank]
        too_deep += depth[parent[node]] == limit
        depth[node] = min(depth[parent[node]] + 1, limit)
        per_length[depth[node]] += node < counts.size

    if too_deep:
        # Each round makes room for a clipped leaf by moving the deepest shorter one down.
        for _ in range(0, too_deep, 2):
            bits = limit - 1
            while per_length[bits] == 0:
                bits -= 1
            per_length[bits] -= 1
            per_length[bits + 1] += 2
            per_length[limit] -= 1
        bits = limit
        for rank in range(2 * leaves - 2):
            if order[rank] < counts.size:
                while per_length[bits] == 0:
                    bits -= 1
                per_length[bits] -= 1
                depth[order[rank]] = bits

    for symbol in range(counts.size):
        lengths[symbol] = depth[symbol]
    return highest + 1


@helper
def assign_codes(lengths: np.ndarray, scratch: np.ndarray, codes: np.ndarray) -> None:
    """The canonical codes of RFC 1951, reversed, as the stream is written lowest bit first."""
    following = scratch[_PER_LENGTH]
    for bits in range(MAX_BITS + 1):
        following[bits] = 0
    for bits in lengths:
        following[bits] += 1
    code = 0
    for bits in range(1, MAX_BITS + 1):
        following[bits], code = code, (code + following[bits]) << 1
    for symbol in range(lengths.size):
        bits = lengths[symbol]
        code = following[bits]
        following[bits] += 1
        codes[symbol] = (_REVERSED[code & 0xFF] << 8 | _REVERSED[code >> 8 & 0xFF]) >> (16 - bits)
