"""Whole numbers in the text of SAM fields."""

import numpy as np
from numba import int64

from floatcomp.kernels.jit import helper, kernel

MOST_CHARACTERS = 20
_MOST_DIGITS = 12
_MINUS, _ZERO = 45, 48


@kernel
def parse_numbers(
    text: np.ndarray, starts: np.ndarray, lengths: np.ndarray, values: np.ndarray, plain: np.ndarray
) -> None:
    """Read the fields, and clear `plain` for each one that `print_number` would not give back."""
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
def print_number(value: int, out: np.ndarray, size: int) -> int:
    """Append to the `size` bytes of `out`, which has room for `MOST_CHARACTERS` more."""
    out[size] = _MINUS
    size += int64(value < 0)
    rest = max(abs(value), 0)  # the lowest int64 has no positive twin
    end, probe = size + 1, rest
    while probe > 9:
        end, probe = end + 1, probe // 10
    for at in range(end - 1, size - 1, -1):
        out[at], rest = _ZERO + rest % 10, rest // 10
    return end


@kernel
def print_numbers(values: np.ndarray, out: np.ndarray, lengths: np.ndarray) -> int:
    size = 0
    for field in range(values.size):
        lengths[field] = print_number(values[field], out, size) - size
        size += lengths[field]
    return size
