"""The binary float formats that the codecs model, and the order of their bit patterns."""

from typing import NamedTuple

import numpy as np


class FloatFormat(NamedTuple):
    """A sign bit, then the exponent, then the mantissa."""

    exponent_bits: int
    mantissa_bits: int

    @property
    def max_exponent(self) -> int:
        """The exponent field of infinities and NaNs."""
        return (1 << self.exponent_bits) - 1

    @property
    def bias(self) -> int:
        return self.max_exponent >> 1

    def power_of_two(self, exponent: int) -> int:
        """The bits of 2**`exponent`."""
        return exponent + self.bias << self.mantissa_bits


FORMATS = {2: FloatFormat(5, 10), 4: FloatFormat(8, 23), 8: FloatFormat(11, 52)}  # by item size


def ordered_bits(floats: np.ndarray) -> np.ndarray:
    """Int64 in the order of the floats, one apart for neighbours."""
    return _flip_negatives(floats.view(f"i{floats.itemsize}")).astype(np.int64, copy=False)


def from_ordered_bits(integers: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return _flip_negatives(integers.astype(f"i{dtype.itemsize}", copy=False)).view(dtype)


def _flip_negatives(words: np.ndarray) -> np.ndarray:
    top = 8 * words.itemsize - 1
    return words ^ ((words >> top) & ((1 << top) - 1))
