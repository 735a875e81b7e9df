"""Prices the simple ways to predict an array: not at all, or by differences along its axes."""

from typing import NamedTuple

import numpy as np

from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric import float_bits
from floatcomp.codecs.numeric.planning import residuals, sampling

_MIN_GAIN = 0.05  # bits for each value that another pass over the array must save


class Outlook(NamedTuple):
    """Bits for each value. `strides` are those of the best differences, and none for plain."""

    bits: float
    strides: tuple[int, ...]
    plain_bits: float
    axis_bits: list[float]
    folded: bool


def distances_for(values: np.ndarray) -> list[int]:
    """The rows that `outlook` needs from `sampling.neighbours`."""
    strides = sampling.strides_of(values)
    pairs = [a + b for index, a in enumerate(strides) for b in strides[: index + 1]]
    return [0, *strides, *pairs]


def magnitudes(values: np.ndarray, unused_bits: int) -> np.ndarray:
    words = as_words(values)
    return (words & (1 << 8 * words.itemsize - 1) - 1) >> unused_bits


def outlook(near: np.ndarray, strides: list[int], unused_bits: int, total: int) -> Outlook:
    """Price `total` integers or floats from the rows of `distances_for`."""
    keys, folded = near, False
    if near.dtype.kind == "f":
        keys = float_bits.to_integers(near, unused_bits)
        folded = (
            8 * min(np.count_nonzero(keys[0] < 0), np.count_nonzero(keys[0] > 0)) > near.shape[1]
        )
    own = keys[0]
    if folded:
        peak = int(magnitudes(near[0], unused_bits).max())
        own = float_bits.to_integers(near[0], unused_bits, peak)
    least, most = int(own.min()), int(own.max())
    plain_bits = residuals.coding_for_values(own, least, most, total).bits

    steps = keys[0] - keys[1:]
    count = len(strides)
    axis_bits = [residuals.coding_for_residuals(step, total).bits for step in steps[:count]]
    best = axis_bits.index(min(axis_bits))
    options = [(plain_bits, ()), (axis_bits[best] + _MIN_GAIN, (strides[best],))]
    if axis_bits[best] < plain_bits:
        for other in range(count):
            low, high = sorted((best, other))
            second = steps[best] + steps[other] - steps[count + high * (high + 1) // 2 + low]
            bits = residuals.bits_around_zero(second.astype(np.int64, copy=False), total)
            options.append((bits + 3 * _MIN_GAIN, (strides[low], strides[high])))
    bits, chosen = min(options, key=lambda option: option[0])
    return Outlook(bits, chosen, plain_bits, axis_bits, folded)


def sample_near(values: np.ndarray, holes: Holes, at: np.ndarray) -> np.ndarray:
    """The rows for `outlook`. A neighbour in a hole is replaced, as the coders step around it."""
    distances = distances_for(values)
    near = sampling.neighbours(values, at, distances)
    if holes is not None:
        missing = sampling.neighbours(holes, at, distances).view(bool)
        whole = ~missing[: 1 + len(sampling.strides_of(values))].any(0)
        if 4 * np.count_nonzero(whole) > at.size:
            near, missing = near[:, whole], missing[:, whole]
        near = np.ascontiguousarray(np.where(missing, near[0], near))
    return near
