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

# The types that ml_dtypes adds to NumPy. Those with no sign bit are coded as plain bytes.
NARROW: dict[str, FloatFormat | None] = {
    "bfloat16": FloatFormat(8, 7),
    "float8_e3m4": FloatFormat(3, 4),
    **{f"float8_e4m3{end}": FloatFormat(4, 3) for end in ("", "fn", "fnuz", "b11fnuz")},
    **{f"float8_e5m2{end}": FloatFormat(5, 2) for end in ("", "fnuz")},
    "float8_e5m3fnu": None,
    "float8_e8m0fnu": None,
}
STANDS_FOR = "floatcomp.stands_for"  # metadata of the integers that serve without ml_dtypes


def narrow_name(dtype: np.dtype) -> str | None:
    """The key in `NARROW` of one of those types, or of its stand-in."""
    name = dtype.metadata.get(STANDS_FOR) if dtype.metadata else None
    name = name or (dtype.type.__module__ == "ml_dtypes" and dtype.type.__name__)
    return name if name in NARROW else None


def format_of(dtype: np.dtype) -> FloatFormat | None:
    if name := narrow_name(dtype):
        return NARROW[name]
    return FORMATS.get(dtype.itemsize) if dtype.kind == "f" else None


def ordered_bits(floats: np.ndarray) -> np.ndarray:
    """Int64 in the order of the floats, one apart for neighbours."""
    return flip_negatives(floats.view(f"i{floats.itemsize}")).astype(np.int64, copy=False)


def from_ordered_bits(integers: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return flip_negatives(integers.astype(f"i{dtype.itemsize}", copy=False)).view(dtype)


def flip_negatives(words: np.ndarray) -> np.ndarray:
    top = 8 * words.itemsize - 1
    return words ^ ((words >> top) & ((1 << top) - 1))
