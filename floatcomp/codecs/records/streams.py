"""Hands streams to the default codec, without the searches that would find little in them.

A table makes dozens of short streams, so up to the default level their planning is what takes time.
"""

import numpy as np

from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.records import run_lengths
from floatcomp.codecs.records.planner import costs

_NO_FITTING = 3  # the default codec's highest level without fitted predictors
_RANDOM_WALK_BITS = 0.15  # a rise from first to second differences that makes fitting futile
_DICTIONARY_BITS = 0.2  # a saving as symbols that earns the full planner


def encode_field(values: np.ndarray, level: int) -> bytes:
    """The values of a field that no other predicts."""
    starts = run_lengths.find(values) if values.ndim == 1 and values.dtype.kind != "b" else None
    if starts is None:
        return _encode_series(values, level)
    runs = run_lengths.encode(values, starts, lambda stream: _encode_series(stream, level))
    return (
        min(runs, _encode_series(values, level), key=len)
        if not LEVELS[level].prefer_speed
        else runs
    )


def _encode_series(values: np.ndarray, level: int) -> bytes:
    if not LEVELS[level].prefer_speed or values.ndim > 1:
        return planner.encode(values, level)
    if LEVELS[level].filter.taps and values.dtype.kind in "iu":
        # In a random walk, second differences cost half a bit more than first ones.
        steps = costs.rates_of_differences(values)
        if steps.differences > steps.numbers + _RANDOM_WALK_BITS or steps.numbers < 1:
            level = _NO_FITTING
    return planner.encode(values, level, find_rows=False)


def encode_rest(values: np.ndarray, level: int) -> bytes:
    """What a step leaves, or its table (int64)."""
    if not LEVELS[level].prefer_speed or values.ndim > 1:
        return encode_field(values, level)
    rates = costs.rates(values)
    if rates.is_smooth or rates.symbols < rates.numbers - _DICTIONARY_BITS:
        return encode_field(values, level)
    return planner.encode_residuals(values, level)
