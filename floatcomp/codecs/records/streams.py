"""Hands streams to the default codec, without the searches that would find little in them.

A table makes dozens of short streams, so up to the default level their planning is what takes time.
"""

import numpy as np

from floatcomp.codecs.numeric import planner
from floatcomp.codecs.numeric.planning.effort import LEVELS, Effort
from floatcomp.codecs.records import costs, run_lengths

_THOROUGH = 6
_SHORT = 256
_SPARSE_BITS = 0.25


def _encode(values: np.ndarray, effort: Effort) -> bytes:
    with np.errstate(all="ignore"):
        return planner.encode_with(np.ascontiguousarray(values), effort)


def _encode_quickly(values: np.ndarray, level: int) -> bytes:
    effort = LEVELS[level]._replace(shapes=False, taps=0, match_depth=0, dictionary_share=0)
    return _encode(values, effort._replace(masks=False))


def encode_field(values: np.ndarray, level: int) -> bytes:
    """The values of a field that no other predicts."""
    starts = run_lengths.find(values) if values.ndim == 1 and values.dtype.kind != "b" else None
    if starts is None:
        return _encode_series(values, level)
    runs = run_lengths.encode(values, starts, lambda stream: _encode_series(stream, level))
    return min(runs, _encode_series(values, level), key=len) if level >= _THOROUGH else runs


def _encode_series(values: np.ndarray, level: int) -> bytes:
    if level >= _THOROUGH or values.ndim > 1 or values.dtype.kind == "b":
        return planner.encode(values, level)
    if values.size < _SHORT:
        return _encode_quickly(values, level)
    effort = LEVELS[level]._replace(shapes=False)
    if values.dtype.kind != "f":
        bends = costs.rates_of_differences(values)
        if bends.numbers < _SPARSE_BITS:
            return _encode_quickly(values, level)
        # In a random walk, second differences cost half a bit more than first ones.
        if bends.differences > bends.numbers + 0.15 or bends.numbers < 1:
            effort = effort._replace(taps=0, samples=min(effort.samples, 512))
    return _encode(values, effort)


def encode_rest(values: np.ndarray, level: int) -> bytes:
    """What a step leaves, or its table (int64)."""
    if level >= _THOROUGH or values.ndim > 1:
        return encode_field(values, level)
    rates = costs.rates(values)
    if rates.differences < rates.unpredicted - 1:
        return encode_field(values, level)
    if rates.symbols < rates.numbers - 0.2:
        return _encode(values, LEVELS[level]._replace(shapes=False, taps=0, match_depth=0))
    if rates.is_smooth:
        return _encode_quickly(values, level)
    return planner.encode_residuals(values, level)
