"""Differences from a base array, which wrap at the width of the words."""

from typing import Any

import numpy as np

from floatcomp.kernels.base.vector import LANES, as_signed, as_unsigned, convert, lane_bits
from floatcomp.kernels.base.vector_memory import load_within, store_within
from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray


@helper
def _ordered(word: Any, floats: int) -> Any:
    """If `floats` is 1, turn a sign and a magnitude into two's complement, or back."""
    return word ^ ((as_unsigned(as_signed(word) >> (lane_bits(word) - 1)) >> 1) & -floats)


@kernel
def subtract(words: Array, base: Array, floats: int, out: Array) -> None:
    for at in range(0, words.size, LANES):
        new, old = _ordered(load_within(words, at), floats), _ordered(load_within(base, at), floats)
        store_within(out, at, convert(as_signed(new - old), out))


@kernel
def add(differences: Array, base: Array, floats: int, out: Array) -> None:
    for at in range(0, out.size, LANES):
        word = _ordered(load_within(base, at), floats) + convert(load_within(differences, at), out)
        store_within(out, at, _ordered(word, floats))
