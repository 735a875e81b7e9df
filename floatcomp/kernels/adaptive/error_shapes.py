"""Adaptive histograms of the prediction error z, in units of its expected size.

A shape is a histogram over sign(z) * log2(1 + log2(1 + |z|)), which is fine near zero and still
reaches the wildest outlier.
"""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.doubles import octaves, to_bits
from floatcomp.kernels.jit import helper

_HALF = 97  # 16 bins for each of 6 octaves, and one beyond
_BINS = 2 * _HALF
_COUNTS, _SEEN, _DUE = _BINS + 1, 2 * _BINS + 1, 2 * _BINS + 2
_RECORD = 2 * _BINS + 3

_DISTANCE = np.abs(np.arange(_BINS) - _HALF + 0.5) / 20
_SQUARE = _DISTANCE * _DISTANCE
_PRIOR = 1 / (1 + _SQUARE * _SQUARE * _SQUARE * _SQUARE) + 1 / 512


def _log_table() -> np.ndarray:
    """4096 * ln(1 + (i + 0.5) / 512), by the series for atanh."""
    ratio = (np.arange(512) + 0.5) / (np.arange(512) + 1024.5)
    series = 1 + ratio * ratio * (1 / 3 + ratio * ratio / 5)
    return (8192 * ratio * series).astype(np.int16)


_LOG = _log_table()


def new_shapes(count: int) -> np.ndarray:
    record = np.zeros(_RECORD)
    record[1:_COUNTS] = np.add.accumulate(_PRIOR)
    return np.tile(record, count)


@helper
def _place(z: float) -> float:
    distance = 16.0 * octaves(1.0 + octaves(1.0 + min(abs(z), 2.0**63)))
    return _HALF + (distance if z >= 0 else -distance)


@helper
def mass_below(shapes: np.ndarray, shape: int, z: float) -> float:
    place = _place(z)
    at = shape * _RECORD + int64(place)
    below = shapes[uint64(at)]
    return below + (shapes[uint64(at + 1)] - below) * (place - int64(place))


@helper
def log_odds(low: float, middle: float, high: float) -> int:
    """The logit of the upper part of an interval, given the mass below its ends and its split."""
    upper = to_bits(max(high - middle, 0.0) + 2.0**-40)
    lower = to_bits(max(middle - low, 0.0) + 2.0**-40)
    fraction = int64(_LOG[(upper >> 43) & 511]) - int64(_LOG[(lower >> 43) & 511])
    return (((upper >> 52) - (lower >> 52)) * 2839 + fraction + 8) >> 4


@helper
def observe(shapes: np.ndarray, shape: int, z: float) -> None:
    record = shape * _RECORD
    shapes[record + _COUNTS + int64(_place(z))] += 1.0
    shapes[record + _SEEN] += 1.0
    seen = shapes[record + _SEEN]
    if seen >= shapes[record + _DUE]:
        shapes[record + _DUE] = seen + min(seen * 0.125 + 8.0, 512.0)
        total, keep = 0.0, 1.0 if seen < 8192.0 else 0.984375
        for i in range(_BINS):
            count = shapes[uint64(record + _COUNTS + i)]
            total += count + _PRIOR[i]
            shapes[uint64(record + 1 + i)] = total
            shapes[uint64(record + _COUNTS + i)] = count * keep if count > 2.0**-10 else 0.0
