"""LZ77 on words: hash chains find repeats of earlier sequences, near or far."""

import numpy as np

from floatcomp.kernels.base.constants import GOLDEN
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node

Array = np.ndarray


@helper
def _common_length(words: Array, at: int, distance: int) -> int:
    end = at
    while end < words.size and words[np.uint64(end)] == words[np.uint64(end - distance)]:
        end += 1
    return end - at


@kernel
def link(words: Array, span: int, table_bits: int, table: Array, earlier: Array) -> None:
    """For each place, the last one where `span` words hashed alike, or -1. `table` starts at -1."""
    digest = np.uint64(0)
    step, shift = np.uint64(64 // span - 1), np.uint64(64 - table_bits)
    for at in range(words.size):
        word = words[at]
        digest = (digest << step << np.uint64(1)) + (word ^ word >> np.uint64(29)) * GOLDEN
        start = at - span + 1
        if start >= 0:
            slot = digest * GOLDEN >> shift
            earlier[np.uint64(start)] = table[slot]
            table[slot] = start


@kernel
def parse(
    words: Array, earlier: Array, depth: int, word_bits: float, literals: Array, found: Array
) -> tuple[int, int, float]:
    """Split `words` into `literals` and matches, taking those that beat `word_bits` a word.

    `found` gets a row each of literal counts, match lengths, and distances, where 0 repeats the
    last distance. Return the number of matches and of literals, and roughly the bits saved.
    """
    count, kept, saved = 0, 0, 0.0
    at, run_start, last = 0, 0, 1
    while at < words.size:
        length = _common_length(words, at, last) if at >= last else 0
        distance, gain = last, length * word_bits - 8
        candidate = earlier[at] if at < earlier.size else -1
        for _ in range(depth):
            if candidate < 0 or length > 256:
                break
            other = _common_length(words, at, at - candidate)
            if other > length:
                other_gain = other * word_bits - 9 - np.log2(np.float32(at - candidate))
                if other_gain > gain:
                    length, distance, gain = other, at - candidate, other_gain
            candidate = earlier[candidate]
        if gain > 0 and count < found.shape[1]:
            found[0, count] = at - run_start
            found[1, count] = length
            found[2, count] = 0 if distance == last else distance
            count += 1
            saved += gain
            at += length
            run_start, last = at, distance
        else:
            literals[kept] = words[at]
            kept += 1
            at += 1
    return count, kept, saved


@kernel
def decode(node: Node, out: Array) -> None:
    count = nodes.varint(node, 0, out.size)
    literals = nodes.read(node, 0, nodes.varint(node, 0, out.size), out)
    runs, lengths = nodes.read(node, 1, count, np.uint32), nodes.read(node, 2, count, np.uint32)
    if not _expand(literals, runs, lengths, nodes.read(node, 3, count, np.uint32), out):
        fail(node, "its matches do not fit the array")


@helper
def _expand(literals: Array, runs: Array, lengths: Array, distances: Array, out: Array) -> bool:
    """Undo `parse`. False if the streams do not fill `out` exactly."""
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
