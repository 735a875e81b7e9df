"""MS-Numpress (Teleman et al. 2014): floats to integers, and integers to half-bytes.

A truncated integer is a head half-byte, then what remains of its eight half-bytes, lowest first.
Heads 0 to 8 count leading 0 digits; heads 9 to 15 count 1 to 7 leading f digits.
A kernel that meets something it cannot code at index `i` returns `~i`, which is negative.
"""

import math

import numpy as np

from floatcomp.kernels.base.bits import put_bits
from floatcomp.kernels.base.unaligned import leading_zeros, low_bits, peek_word, store_word
from floatcomp.kernels.jit import helper, kernel

_INT32_MAX = 2**31 - 1
_LIMIT = 2.0**60  # keeps the linear prediction within int64
_LOW_HALVES = np.uint64(0x0F0F_0F0F_0F0F_0F0F)


@helper
def _swap_halves(word: np.uint64) -> np.uint64:
    """Numpress fills the high half of each byte first."""
    return (word & _LOW_HALVES) << np.uint64(4) | word >> np.uint64(4) & _LOW_HALVES


@kernel
def find_unfit(values: np.ndarray, unsigned: int) -> int:
    """Look for a value that is not finite, or is negative among the first `unsigned`."""
    for i in range(values.size):
        if not abs(values[i]) < math.inf or (i < unsigned and values[i] < 0):
            return ~i
    return 0


@kernel
def largest(values: np.ndarray) -> float:
    found = 0.0
    for value in values:
        found = max(found, value)
    return found


@kernel
def linear_extent(values: np.ndarray) -> float:
    """The largest magnitude that the linear codec must hold, before scaling."""
    extent = max(values[0], values[min(1, values.size - 1)])
    for i in range(2, values.size):
        predicted = values[i - 1] + (values[i - 1] - values[i - 2])
        extent = max(extent, np.ceil(abs(values[i] - predicted) + 1))
    return extent


@kernel
def scale(values: np.ndarray, fixed_point: float, unsigned: int, integers: np.ndarray) -> int:
    """Add a half and truncate. The first `unsigned` values may not end up below zero."""
    for i in range(values.size):
        scaled = values[i] * fixed_point + 0.5
        if not (0.0 if i < unsigned else -_LIMIT) <= scaled <= _LIMIT:
            return ~i
        integers[i] = np.int64(scaled)
    return 0


@kernel
def unscale(integers: np.ndarray, fixed_point: float, values: np.ndarray) -> None:
    for i in range(integers.size):
        values[i] = integers[i] / fixed_point


@kernel
def pack(integers: np.ndarray, linear: bool, out: np.ndarray) -> int:
    """Write a linear or pic stream, without a fixed point. Returns its size in bytes."""
    first = min(2, integers.size) if linear else 0
    for i in range(first):
        if integers[i] >> 32:
            return ~i
        store_word(out, 4 * i, integers[i])

    cursor = 32 * first, 0
    for i in range(first, integers.size):
        value = integers[i]
        if linear:
            value -= 2 * integers[i - 1] - integers[i - 2]
        if not (~_INT32_MAX if linear else 0) <= value <= _INT32_MAX:
            return ~i
        if value >= 0:
            dropped = head = (leading_zeros(value) - 32) >> 2
        else:
            dropped = min((leading_zeros(~value) - 32) >> 2, 7)
            head = dropped + 8 if dropped else 0
        cursor = put_bits(out, cursor, value << 4 | head, 36 - 4 * dropped)

    size = (cursor[0] + 7) >> 3
    for i in range(4 * first, size):
        out[i] = _swap_halves(np.uint64(out[i]))
    return size


@kernel
def unpack(stream: np.ndarray, linear: bool, integers: np.ndarray) -> int:
    """Undo `pack`, into room for two integers a byte. Returns their count."""
    count = 0
    at = last = step = np.int64(0)
    while linear and count < 2 and at < 2 * stream.size:
        value = np.int64(low_bits(peek_word(stream, at >> 1), 32))
        last, step = value, value - last
        integers[count] = last
        count += 1
        at += 8

    end = 2 * stream.size
    while at < end:
        nibbles = np.int64(_swap_halves(peek_word(stream, at >> 1))) >> 4 * (at & 1)
        head = nibbles & 15
        if at == end - 1 and head == 0:
            break  # padding
        kept = 8 - head if head <= 8 else 16 - head
        value = np.int64(low_bits(nibbles >> 4, 4 * kept)) - (np.int64(head > 8) << 4 * kept)
        at += 1 + kept
        if linear:
            step += np.int32(value)
            last += step
        else:
            last = value & 0xFFFF_FFFF
        integers[count] = last
        count += 1
    return count if at <= end else ~(count - 1)


@kernel
def scale_logarithms(values: np.ndarray, fixed_point: float, shorts: np.ndarray) -> int:
    for i in range(values.size):
        scaled = math.log(values[i] + 1) * fixed_point
        if not (values[i] >= 0 and scaled <= 0xFFFF):
            return ~i
        shorts[i] = np.int64(scaled + 0.5)
    return 0


@kernel
def unscale_logarithms(shorts: np.ndarray, fixed_point: float, values: np.ndarray) -> None:
    for i in range(shorts.size):
        values[i] = math.exp(shorts[i] / fixed_point) - 1
