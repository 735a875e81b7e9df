"""rANS with one state, for short streams. Tokens and `split` are those of `kernels.entropy.rans`.

The state has 17 bits and trades single bits with the stream, which holds the raw bits too. Words
of every width are encoded as int64, so the encoder compiles once.
"""

import numpy as np

from floatcomp.kernels.base.bits import peek_bits, put_bits
from floatcomp.kernels.base.unaligned import leading_zeros, peek_word, trailing_zeros
from floatcomp.kernels.base.vector import lane_bits
from floatcomp.kernels.entropy.rans_tables import read_slots
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.tree import nodes
from floatcomp.kernels.tree.calls import fail
from floatcomp.kernels.tree.nodes import Node

TABLE_BITS = 10
_STATE_BITS = 16  # under a leading one
_STATE_FLOOR = 1 << _STATE_BITS
_EACH_BYTE = 0x0101010101010101

Array = np.ndarray
Split = tuple[int, int, int, int]
Sums = tuple[int, int, int]


@helper
def _raw_width(token: int, low: int, top: int) -> int:
    return max(token >> top, 1) - 1 + low


@kernel
def tokenize(work: Array, unused: int, split: Split, order: int, sums: Sums, counts: Array) -> None:
    """Turn each pair in `work`, a word and a spare item, into a distance and a token; count those.

    The top `unused` bits of the words are ignored. `order` running sums begin at `sums`.
    """
    base, zigzag, low, top = split
    word, step, bend = sums
    for at in range(0, work.size, 2):
        new_step = work[at] - (word & -(order > 0))
        new_bend = new_step - (step & -(order > 1))
        residual = new_bend - (bend & -(order > 2)) - base << unused
        word, step, bend = work[at], new_step, new_bend
        distance = np.uint64(residual << zigzag ^ residual >> 63 & -zigzag) >> np.uint64(unused)
        rest = distance >> np.uint64(low)
        extra = max(63 - leading_zeros(rest) - top, 0)
        token = np.uint8((extra << top) + np.int64(rest >> np.uint64(extra)))
        work[at], work[at + 1] = distance, token
        counts[token] += 1


@kernel
def encode(work: Array, entries: Array, low: int, top: int, out: Array) -> int:
    """Write the stream, for which `out` has eight bytes to spare. Return its length."""
    state = _STATE_FLOOR
    for at in range(work.size - 1, 0, -2):  # last word first, noting what the state sheds for each
        entry = np.int64(entries[np.uint8(work[at])])
        frequency = entry >> 16
        least = frequency << _STATE_BITS - TABLE_BITS
        shed = leading_zeros(least) - (63 - _STATE_BITS)
        shed -= state >> shed < least
        work[at] |= (state & (1 << shed) - 1) << 16 | shed << 8
        state >>= shed
        quotient = np.int64(np.uint32(state) // np.uint32(frequency))
        state += quotient * ((1 << TABLE_BITS) - frequency) + (entry & 0xFFFF)

    cursor = put_bits(out, (0, 0), state, _STATE_BITS)
    for at in range(0, work.size, 2):
        distance, note = work[at], work[at + 1]
        shed, width = note >> 8 & 0xFF, _raw_width(note & 0xFF, low, top)
        half = width >> 1
        cursor = put_bits(out, cursor, distance << shed | note >> 16, shed + half)
        cursor = put_bits(out, cursor, distance >> half, width - half)
    return (cursor[0] + 7) >> 3


@kernel
def decode(node: Node, out: Array) -> None:
    low, form = nodes.varint(node, 0, 63), nodes.varint(node, 0, 63)
    base, zigzag, top, order = nodes.signed_varint(node), form >> 3 & 1, form & 7, form >> 4
    word = nodes.signed_varint(node) if order > 0 else 0
    step = nodes.signed_varint(node) if order > 1 else 0
    bend = nodes.signed_varint(node) if order > 2 else 0
    slots = read_slots(node, 1, TABLE_BITS, low, top, lane_bits(out))
    data, holes = nodes.take(node, nodes.remaining(node), np.uint8), nodes.holes_of(node, out.size)
    state, position = peek_bits(data, 0) & _STATE_FLOOR - 1 | _STATE_FLOOR, _STATE_BITS
    for at in range(holes.size):
        out[at] = 0
    for first in range(0, out.size, 8):
        left = _EACH_BYTE >> 8 * max(first + 8 - out.size, 0)  # a bit for each word to decode
        if holes.size:
            left &= ~np.int64(peek_word(holes, first))
        while left:
            at, left = first + (trailing_zeros(left) >> 3), left & left - 1
            entry = np.int64(slots[np.uint64(state & (1 << TABLE_BITS) - 1)])
            quotient = state >> TABLE_BITS
            state = (entry & 0xFFF) * quotient + (quotient + (entry >> 12 & 0xFFF))
            shed, bits = leading_zeros(state) - (63 - _STATE_BITS), peek_bits(data, position)
            state = state << shed | bits & (1 << shed) - 1

            token = entry >> 24
            width = _raw_width(token, low, top)
            bits >>= shed
            if shed + width > 57:
                bits = bits & 0xFFFFFFFF | peek_bits(data, position + shed + 32) << 32
            position += shed + width
            distance = token - (width - low << top) << width | bits & (1 << width) - 1
            residual = np.int64(np.uint64(distance) >> np.uint64(zigzag)) ^ -(distance & zigzag)
            residual += base
            if order:
                bend = residual + (bend & -(order > 2))
                step = bend + (step & -(order > 1))
                residual = word = step + word
            out[np.uint64(at)] = residual
    if state != _STATE_FLOOR or position + 7 >> 3 != data.size:
        fail(node, "its stream does not end where its values do")
