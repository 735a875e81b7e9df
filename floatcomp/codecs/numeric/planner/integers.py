"""Brings integers of any width to int32 or, if they need it, int64, without a common factor."""

import math

import numpy as np

from floatcomp import _scratch
from floatcomp.codecs.node import SIGNED, as_words
from floatcomp.codecs.numeric.planner.sampling import Field

_MAX_STRAYS = 0.05  # the share of values that may be set apart for a larger step
_MIN_FIELD_GAP = 256  # the factor between a digit and the range of the digits below it
_DIGITS = np.array([*(10**n for n in range(3, 19)), *(1 << n for n in range(10, 63))])


def find_step(field: Field) -> tuple[int, np.ndarray | None]:
    """A number that divides the differences of the values, and a mask of any few strays."""
    values, holes, at, _ = field
    few = values.take(at[:: at.size // 24 + 1]).tolist()
    # A stray can spoil only its own third of the sample.
    thirds = [few[start::3] or few for start in range(3)]
    steps = [math.gcd(*[each - third[0] for each in third]) for third in thirds]
    step, base = sorted(zip(steps, thirds, strict=True))[1]
    if step == 1:
        return 1, None
    if not step:  # most are one value
        others = values != base[0] if holes is None else (values != base[0]) & ~holes
        step = abs(values.item(others.argmax()) - base[0])
    rest = _scratch.empty(values.shape, values.dtype)
    while 1 < step < 1 << 8 * values.itemsize - 1:
        np.multiply(np.floor_divide(values, step, rest), step, rest)  # faster than %
        strays = np.subtract(values, rest, rest) != base[0] % step
        strays = strays if holes is None else strays & ~holes
        if not (count := np.count_nonzero(strays)):
            return step, None
        if all(steps) and count < min(_MAX_STRAYS, (step.bit_length() - 2) / 200) * values.size:
            return step, strays
        step = math.gcd(step, rest.item(strays.argmax()) - base[0])
    return 1, None


def reduce(field: Field, step: int) -> tuple[np.ndarray, int]:
    """The counts and the base with which the values are `base + step * counts`."""
    values, holes, base, narrow = field.values, field.holes, 0, True
    if step > 1 or values.itemsize == 8:
        if values.dtype.kind == "i":
            least, most, *_ = field.extremes()
        else:
            present = values if holes is None else values[~holes]
            least, most = present.item(present.argmin()), present.item(present.argmax())
        narrow = values.itemsize < 8 or (most - least) // step < 2**31
        if step > 1 or (narrow and not -(2**31) <= least <= most < 2**31):
            base = least
    counts = values
    if base or step > 1:
        words = as_words(values)
        counts = _scratch.empty(words.shape, words.dtype)
        np.subtract(words, base % (1 << 8 * words.itemsize), counts)
        counts //= step
    kind = SIGNED[4 if narrow else 8]
    counts = counts.view(kind) if counts.itemsize == kind.itemsize else _scratch.copy(counts, kind)
    return counts, base


def low_digits(values: np.ndarray, ordered: np.ndarray) -> np.ndarray | None:
    """As int32, the lower of two fields that share each word, as in `source * 10**12 + counter`.

    `ordered` is a sorted sample.
    """
    if values.itemsize < 4 or ordered.item(-1) - ordered.item(0) < _DIGITS.item(0):
        return None
    few = ordered[:: ordered.size // 24 + 1].astype(np.int64)
    spans = np.ptp(few % _DIGITS[:, np.newaxis], axis=1)
    gaps = np.where((spans > 0) & (np.ptp(few) > _DIGITS // 2), _DIGITS // (spans + 1), 0)
    digit = _DIGITS.item(gaps.argmax())
    if gaps.max() < _MIN_FIELD_GAP or digit >> 8 * values.itemsize - 1:
        return None
    low = values % digit
    return low.astype(np.int32) if low.max() < 2**31 else None
