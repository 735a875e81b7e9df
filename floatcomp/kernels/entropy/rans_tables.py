"""The frequency tables of the rANS coders: how they are written, read and laid out for coding.

A table is stored as the rounded square roots of its counts, since a count is only known to within
its own square root. Each is written as the difference from the one before, in Elias gamma code.
"""

import numpy as np

from floatcomp.kernels.base.bits import BitCursor, peek_bits, put_bits
from floatcomp.kernels.base.constants import ALPHABET
from floatcomp.kernels.base.unaligned import leading_zeros, trailing_zeros
from floatcomp.kernels.base.vector import LANES, as_unsigned, lane_numbers
from floatcomp.kernels.base.vector_memory import store
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail, lazily
from floatcomp.kernels.tree.nodes import Node

MAX_ROOT = 1 << 12

Array = np.ndarray


@helper
def _write_gamma(out: Array, cursor: BitCursor, value: int) -> BitCursor:
    length = 63 - leading_zeros(value + 1)
    return put_bits(out, cursor, (value + 1 << 1 | 1) << length, 2 * length + 1)


@helper
def _read_gamma(data: Array, position: int) -> tuple[int, int]:
    """Return a value and the next bit position. Past the end, or on a long code, it is huge."""
    window = peek_bits(data, position)
    length = trailing_zeros(window | 1 << 16)
    value = (window >> (length + 1) & ((1 << length) - 1)) + (1 << length) - 1
    return value, position + 2 * length + 1


@kernel
def write(counts: Array, table_bits: int, out: Array) -> int:
    """Describe each `ALPHABET` of `counts` in `out`; return the bytes written."""
    cursor = 0, 0
    for row in range(0, counts.size, ALPHABET):
        first, last, total = 0, 0, 0
        for token in range(ALPHABET):
            if counts[row + token]:
                first = first if total else token
                last = token
                total += counts[row + token]
        cursor = _write_gamma(out, _write_gamma(out, cursor, first), last - first)
        scale, previous = min(0.25, (2 << table_bits) / (total + 1)), 0
        for token in range(first, last + 1):
            count = counts[row + token]
            root = max(1, int(np.sqrt(count * scale) + 0.5)) if count or not total else 0
            change = root - previous
            cursor = _write_gamma(out, cursor, (change << 1) ^ (change >> 63))
            previous = root
    return (cursor[0] + 7) >> 3


@kernel
def read(data: Array, table_bits: int, entries: Array, slots: Array) -> tuple[int, int]:
    """Lay the tables out. Return the bytes read, or -1, and the largest token.

    For encoders, `entries` gets each token's frequency above its first slot, 16 bits each. For
    decoders, `slots` gets each slot's token, its rank within that token and the frequency - 1, in
    8, 12 and 12 bits, and has `LANES` spare items; encoders leave it empty. The last table is not
    stored: it is all token 0.
    """
    position, at, largest = 0, 0, 0
    for row in range(0, entries.size, ALPHABET):
        first, last, total, used = 0, 0, 1, 1
        entries[row] = 1
        if row + ALPHABET < entries.size:
            first, position = _read_gamma(data, position)
            last, position = _read_gamma(data, position)
            last += first
            if last >= ALPHABET:
                return -1, 0
            root, total, used = 0, 0, 0
            for token in range(first, last + 1):
                change, position = _read_gamma(data, position)
                root += (change >> 1) ^ -(change & 1)
                if root < 0 or root > MAX_ROOT:
                    return -1, 0
                entries[row + token] = root * root
                total += root * root
                used += root > 0
            if not total:
                return -1, 0

        # Each token in use gets one slot, and shares in the rest by its weight.
        start, tokens, weights = 0, 0, 0
        for token in range(first, last + 1):
            if entries[row + token]:
                tokens += 1
                weights += entries[row + token]
                frequency = tokens + weights * ((1 << table_bits) - used) // total - start
                entries[row + token] = frequency << 16 | start
                lanes = (as_unsigned(lane_numbers()) << 12) + (token << 24 | frequency - 1)
                for rank in range(0, frequency if slots.size else 0, LANES):
                    store(slots, at + start + rank, lanes + (rank << 12))
                start += frequency
                largest = max(largest, token)
        at += start
    return (position + 7) >> 3 if position <= 8 * data.size else -1, largest


@helper
def read_slots(node: Node, contexts: int, table_bits: int, low: int, top: int, bits: int) -> Array:
    """The slots of the tables that come next in the fields, for words of so many `bits`."""
    entries = nodes.scratch(node, (contexts + 1) * ALPHABET, np.uint32)
    slots = nodes.scratch(node, (contexts + 1 << table_bits) + LANES, np.uint32)
    data = nodes.take(node, nodes.remaining(node), np.uint8)
    size, largest = lazily(node, read, data, table_bits, entries, slots)
    if size < 0:
        fail(node, "its tables are invalid")
    if max(largest >> top, 1) + low > bits:
        fail(node, "a token stands for more bits than a word has")
    node.position -= data.size - size
    return slots
