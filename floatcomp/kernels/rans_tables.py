"""The frequency tables of the rANS coder: how they are written, read and laid out for coding.

A table is stored as the rounded square roots of its counts, since a count is only known to within
its own square root. Each is written as the difference from the one before, in Elias gamma code.
"""

import numpy as np

from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.rans import ALPHABET
from floatcomp.kernels.vector import LANES, as_unsigned, lane_numbers
from floatcomp.kernels.vector_memory import store

MAX_ROOT = 1 << 12

Array = np.ndarray


@helper
def _write_gamma(out: Array, position: int, value: int) -> int:
    """Write `value` >= 0 into zeroed bytes at a bit position; return the next one."""
    value += 1
    length = 0
    while value >> (length + 1):
        length += 1
    code = (value - (1 << length) << 1 | 1) << length << (position & 7)
    for byte in range(5):
        out[(position >> 3) + byte] |= code >> 8 * byte & 0xFF
    return position + 2 * length + 1


@helper
def _read_gamma(data: Array, position: int) -> tuple[int, int]:
    """Return a value and the next bit position. Past the end, or on a long code, it is huge."""
    window = 1 << 40
    for byte in range(max(0, min(5, data.size - (position >> 3)))):
        window |= np.int64(data[(position >> 3) + byte]) << 8 * byte
    window >>= position & 7
    length = 0
    while not window >> length & 1 and length < 16:
        length += 1
    value = (window >> (length + 1) & ((1 << length) - 1)) + (1 << length) - 1
    return value, position + 2 * length + 1


@kernel
def write(counts: Array, table_bits: int, out: Array) -> int:
    """Describe each row of `counts` in the zeroed `out`; return the bytes written."""
    position = 0
    for context in range(counts.shape[0]):
        first, end, total = 0, 0, 0
        for token in range(ALPHABET):
            if counts[context, token]:
                first = first if total else token
                end = token + 1
                total += counts[context, token]
        position = _write_gamma(out, _write_gamma(out, position, first), end - first)
        scale, previous = min(0.25, (2 << table_bits) / (total + 1)), 0
        for token in range(first, end):
            count = counts[context, token]
            root = max(1, int(np.sqrt(count * scale) + 0.5)) if count else 0
            change = root - previous
            position = _write_gamma(out, position, (change << 1) ^ (change >> 63))
            previous = root
    return (position + 7) >> 3


@kernel
def read(data: Array, table_bits: int, frequencies: Array) -> int:
    """Fill the zeroed rows of `frequencies`, each to a sum of `1 << table_bits`.

    The last row is the free context and is not stored. Return the bytes read, or -1.
    """
    position = 0
    for context in range(frequencies.shape[0] - 1):
        first, position = _read_gamma(data, position)
        count, position = _read_gamma(data, position)
        if first + count > ALPHABET:
            return -1
        root, total, used, commonest = 0, 0, 0, first if count else 0
        for token in range(first, first + count):
            change, position = _read_gamma(data, position)
            root += (change >> 1) ^ -(change & 1)
            if root < 0 or root > MAX_ROOT:
                return -1
            frequencies[context, token] = root * root
            total += root * root
            used += root > 0
            if root * root > frequencies[context, commonest]:
                commonest = token
        # Tokens too rare for a slot of their own get one, and the rest share what remains.
        room, common = 1 << table_bits, total
        if used > room:
            return -1
        for token in range(first, first + count):
            if 0 < np.int64(frequencies[context, token]) << table_bits < total:
                room -= 1
                common -= frequencies[context, token]
        left = 1 << table_bits
        for token in range(first, first + count):
            if frequencies[context, token]:
                frequencies[context, token] = max(1, frequencies[context, token] * room // common)
                left -= frequencies[context, token]
        while left < 0:
            for token in range(first, first + count):
                if left < 0 and frequencies[context, token] > 1:
                    frequencies[context, token] -= 1
                    left += 1
        frequencies[context, commonest] += left
    frequencies[frequencies.shape[0] - 1, 0] = 1 << table_bits
    return (position + 7) >> 3 if position <= 8 * data.size else -1


@kernel
def fill_slots(frequencies: Array, slots: Array) -> int:
    """Lay out the table that `rans.decode` gathers from; return the largest token in it.

    `slots` has `LANES` spare items.
    """
    at, largest = 0, 0
    for context in range(frequencies.shape[0]):
        for token in range(ALPHABET):
            frequency = frequencies[context, token]
            if frequency:
                first = (as_unsigned(lane_numbers()) << 12) + (token << 24 | frequency - 1)
                for rank in range(0, frequency, LANES):
                    store(slots, at + rank, first + (rank << 12))
                at += frequency
                largest = max(largest, token)
    return largest
