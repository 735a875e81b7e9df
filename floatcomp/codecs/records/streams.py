"""Hands streams to the default codec, without the searches that would find little in them.

A table makes dozens of short streams, so up to the default level their planning is what takes time.
"""

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import as_words
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.numeric.entropy import short_rans
from floatcomp.codecs.numeric.plain import listed
from floatcomp.codecs.numeric.planner import prediction
from floatcomp.codecs.numeric.planner.residuals import MIN_FOR_LANES
from floatcomp.codecs.numeric.planner.sampling import Field
from floatcomp.codecs.records import run_lengths
from floatcomp.codecs.records.planner import costs

_NO_FITTING = 3  # the default codec's highest level without fitted predictors
_RANDOM_WALK_BITS = 0.15  # a rise from first to second differences that makes fitting futile
# The most bits that a dictionary, and that copies, might save on a short stream that gets no plan.
_IDLE_GAP_BITS, _IDLE_REPEAT_BITS = 800, 10_000
_STRETCH = 32  # values that do not recur by chance
_DICTIONARY_BITS = 0.2  # a saving as symbols that earns the full planner


def encode_field(values: np.ndarray, level: int) -> bytes:
    """The values of a field that no other predicts."""
    starts = run_lengths.find(values) if values.ndim == 1 and values.dtype.kind != "b" else None
    if starts is None:
        return _encode_series(values, level)
    runs = run_lengths.encode(values, starts, lambda stream: _encode_series(stream, level))
    return runs if LEVELS[level].prefer_speed else min(runs, _encode_series(values, level), key=len)


def _encode_series(values: np.ndarray, level: int) -> bytes:
    if not LEVELS[level].prefer_speed or values.ndim > 1:
        return planner.encode(values, level)
    if node := _encode_short(values):
        return node
    if LEVELS[level].filter.taps and not may_be_fitted(values):
        level = _NO_FITTING
    return planner.encode(values, level, find_rows=False)


def may_be_fitted(values: np.ndarray) -> bool:
    """Whether a fitted predictor may do much better on a series than its differences do."""
    if values.dtype.kind not in "iu":
        return True
    # In a random walk, second differences cost half a bit more than first ones.
    steps = costs.rates_of_differences(values)
    return steps.numbers >= 1 and steps.differences <= steps.numbers + _RANDOM_WALK_BITS


def encode_rest(values: np.ndarray, level: int) -> bytes:
    """What a step leaves, or its table (int64)."""
    if not LEVELS[level].prefer_speed or values.ndim > 1:
        return encode_field(values, level)
    rates = costs.rates(values)
    if rates.is_smooth or rates.symbols < rates.numbers - _DICTIONARY_BITS:
        return encode_field(values, level)
    return _encode_short(values) or planner.encode_residuals(values, level)


def _encode_short(values: np.ndarray) -> bytes | None:
    """Integers that are too few to plan for, unless a common step or repeats call for a plan."""
    if values.dtype != np.int64 or not listed.MAX_WORDS < values.size < MIN_FOR_LANES:
        return None
    ordered, stretch = np.sort(values), values[values.size // 2 :][:_STRETCH].tobytes()
    least, most = ordered.item(0), ordered.item(-1)
    if most - least >= 2**31 or kernels.records.views.common_step(ordered - least) != 1:
        return None
    if stretch[8:] != stretch[:-8] and values.tobytes().count(stretch) > 1:  # they may be periodic
        return None
    distinct, _, _, entropy = kernels.planner.survey.tally(as_words(ordered))
    deltas = prediction.price_differences(Field.of(values, None, 256), (least, most))
    repeats = values.size - distinct
    gaps = (deltas.plain_bits - entropy) * (1 - deltas.still_share) * repeats - 2 * distinct
    if gaps > _IDLE_GAP_BITS or deltas.bits * repeats > _IDLE_REPEAT_BITS:
        return None
    return short_rans.encode(values, deltas.coding.split, len(deltas.strides))
