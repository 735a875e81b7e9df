"""Prints and parses integers in decimal digits."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.jit import helper, kernel

MOST_CHARACTERS = 20
TENS = np.array([10**k for k in range(20)], np.uint64)
_MOST_DIGITS = 12
_MINUS, _ZERO = 45, 48


@kernel
def parse_integers(
    text: np.ndarray, starts: np.ndarray, lengths: np.ndarray, values: np.ndarray, plain: np.ndarray
) -> None:
    """Read the fields, and clear `plain` for each one that `print_integer` would not give back."""
    for field in range(starts.size):
        at, end = starts[field], starts[field] + lengths[field]
        negative = at < end and text[at] == _MINUS
        at += int64(negative)
        good = 0 < end - at <= _MOST_DIGITS and (text[at] != _ZERO or lengths[field] == 1)
        value = 0
        while good and at < end:
            good = _ZERO <= text[at] <= _ZERO + 9
            value, at = 10 * value + text[at] - _ZERO, at + 1
        values[field] = -value if negative else value
        plain[field] &= good


@helper
def count_digits(value: int) -> int:
    """Of a value that is not negative."""
    least = bit_length(value) * 1233 >> 12  # times log10(2)
    return max(least + int64(uint64(value) >= TENS[uint64(least)]), 1)


@helper
def put_digits(out: np.ndarray, at: int, value: int, count: int) -> int:
    """Write the last `count` digits of a value that is not negative. Returns where they end."""
    rest, ten = uint64(value), uint64(10)
    for k in range(count):
        out[uint64(at + count - 1 - k)] = uint64(_ZERO) + rest % ten
        rest //= ten
    return at + count


@helper
def print_integer(value: int, out: np.ndarray, size: int) -> int:
    """Append to the `size` bytes of `out`, which has room for `MOST_CHARACTERS` more."""
    out[size] = _MINUS
    rest = max(abs(value), 0)  # the lowest int64 has no positive twin
    return put_digits(out, size + int64(value < 0), rest, count_digits(rest))


@kernel
def print_integers(
    values: np.ndarray, negatives: bool, out: np.ndarray, lengths: np.ndarray
) -> int:
    """Print the values end to end; those below zero only if `negatives`. Returns the size."""
    size = 0
    for i in range(values.size):
        lengths[i] = (
            print_integer(values[i], out, size) - size if negatives or values[i] >= 0 else 0
        )
        size += lengths[i]
    return size
