"""Brings integers of any width to int32 or, if they need it, int64, without a common factor."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch
from floatcomp.codecs.node import SIGNED, Holes, as_words
from floatcomp.codecs.numeric.planner import sampling


class Counts(NamedTuple):
    """The values are `base + step * counts`."""

    counts: np.ndarray
    base: int
    step: int


def reduce(values: np.ndarray, holes: Holes) -> Counts:
    flat = values.ravel()
    sample = flat[sampling.places(values.size, holes, 24)].tolist()
    base, step, narrow = 0, math.gcd(*[each - sample[0] for each in sample]), True
    if step != 1 or values.itemsize == 8:
        present = flat if holes is None else flat[~holes.reshape(-1)]
        least, most = present.item(present.argmin()), present.item(present.argmax())
        step = _common_step(_above(present, least), math.gcd(step, most - least)) if step > 1 else 1
        narrow = values.itemsize < 8 or (most - least) // step < 2**31
        if step > 1 or (narrow and values.itemsize == 8 and not -(2**31) <= least <= most < 2**31):
            base = least
    counts = values
    if base or step > 1:
        counts = _above(values, base)
        counts //= step
    kind = SIGNED[4 if narrow else 8]
    counts = counts.view(kind) if counts.itemsize == kind.itemsize else _scratch.copy(counts, kind)
    return Counts(counts, base, step)


def _above(values: np.ndarray, base: int) -> np.ndarray:
    words = as_words(values)
    out = _scratch.empty(words.shape, words.dtype)
    return np.subtract(words, base % (1 << 8 * words.itemsize), out)


def _common_step(offsets: np.ndarray, step: int) -> int:
    """A number that divides all `offsets`, starting from one that divides some."""
    rounded = _scratch.empty(offsets.shape, offsets.dtype)
    while step > 1:
        np.multiply(np.floor_divide(offsets, step, rounded), step, rounded)  # faster than %
        if not (rest := int(np.subtract(offsets, rounded, rounded).max())):
            break
        step = math.gcd(step, rest)
    return step
