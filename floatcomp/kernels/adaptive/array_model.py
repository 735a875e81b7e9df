"""The adaptive coder of arrays: mixes a linear forecast, a match model and hashed contexts."""

from typing import NamedTuple

import numpy as np
from numba import int64

from floatcomp.kernels.adaptive.bisection import (
    Guess,
    Spread,
    miss,
    narrow,
    new_split_mixer,
    pinpoint,
)
from floatcomp.kernels.adaptive.error_shapes import new_shapes, observe
from floatcomp.kernels.adaptive.forecast import MEAN, SCALE, Forecast, fill, predict, skip, update
from floatcomp.kernels.adaptive.match_model import (
    CREDIT,
    MISSES,
    STATES,
    MatchModel,
    advance,
    expected,
    match_state,
)
from floatcomp.kernels.adaptive.number_line import (
    BEYOND,
    LARGEST,
    SMALLEST,
    NumberLine,
    position,
    spacing,
)
from floatcomp.kernels.base.doubles import confine, octaves
from floatcomp.kernels.entropy.mixing import Mixer, combine, mix_bit, new_mixer, set_context
from floatcomp.kernels.entropy.range_coder import Coder
from floatcomp.kernels.jit import helper, kernel

HOLE = 255  # in place of a class

_GRADES = 8  # of the expected error, each with a shape of its own
_EXACT, _NEAR = 0, STATES
_DRIFT, _TYPICAL = 2 * STATES, 2 * STATES + 1


class ArrayModel(NamedTuple):
    limits: tuple[int, int]
    spiked: bool
    spike: int  # a key far more common than its neighbours
    context_lags: np.ndarray  # a row for each context, padded with zeros
    shapes: np.ndarray  # one for each state of the match, then `_GRADES` for each column
    averages: np.ndarray  # by the match's state, how often it was exact and near; then registers
    splits: Mixer
    flags: Mixer


def new_model(
    size: int,
    limits: tuple[int, int],
    spike: int | None,
    context_lags: np.ndarray,
    columns: int,
) -> ArrayModel:
    averages = np.zeros(_TYPICAL + 1)
    averages[: 2 * STATES].reshape(2, STATES)[:, -8:] = 0.875  # long runs are believed at once
    return ArrayModel(
        limits,
        spike is not None,
        spike or 0,
        context_lags,
        new_shapes(STATES + columns * _GRADES),
        averages,
        new_split_mixer(len(context_lags), size, columns),
        new_mixer(3, size // 4, 2),
    )


@helper
def _spike_contexts(
    model: ArrayModel, line: NumberLine, forecast: Forecast, keys: np.ndarray, at: int
) -> tuple[int, int]:
    """Which neighbours are the spike, and how far it is from the forecast."""
    pattern = 0
    for i in range(7):
        lag = forecast.lags[i]
        pattern = 2 * pattern + int64(lag <= at and keys[at - lag] == model.spike)
    offset = abs(position(line, model.spike, False) - forecast.state[MEAN]) / forecast.state[SCALE]
    return pattern, 2 * int64(2.0 * octaves(1.0 + min(offset, 1024.0))) + (pattern >> 6)


@helper
def _guess(model: ArrayModel, line: NumberLine, key: int, shape: int, confidence: int) -> Guess:
    keys_off = model.averages[_DRIFT] / spacing(line, position(line, key, False))
    return Guess(key, 1.0 / min(0.5 + keys_off, 2.0**62), shape, confidence)


@helper
def _spread(
    model: ArrayModel, line: NumberLine, forecast: Forecast, at: int, column: int
) -> Spread:
    averages, size = model.averages, octaves(forecast.state[SCALE])
    typical = averages[_TYPICAL] + (size - averages[_TYPICAL]) * max(1.0 / (at + 1), 2.0**-12)
    averages[_TYPICAL] = confine(typical, SMALLEST, LARGEST)
    grade = size - typical + 4.0 if line.mantissa else 1.5 * size + 3.0
    shape = STATES + column * _GRADES + int64(min(max(grade, 0.0), _GRADES - 1.0))
    return Spread(forecast.state[MEAN], forecast.state[SCALE], shape)


@helper
def _code_key(
    coder: Coder,
    model: ArrayModel,
    line: NumberLine,
    keys: np.ndarray,
    at: int,
    column: int,
    spread: Spread,
    guess: Guess,
) -> int:
    """Code a key that no flag has settled, and learn the shapes of the errors from it."""
    shapes, key = model.shapes, keys[at]
    for index in range(model.splits.contexts):
        context = column
        for slot in range(model.context_lags.shape[1]):
            if 0 < model.context_lags[index, slot] <= at:
                context = combine(context, keys[at - model.context_lags[index, slot]])
        set_context(model.splits, index, context)
    low, high = narrow(coder, model.splits, shapes, line, model.limits, column, spread, guess, key)
    key = pinpoint(coder, shapes, low, high, guess, key)

    # A key stands for a whole interval, so it is counted somewhere within that.
    value, blur = position(line, key, False), ((at * 40503 & 65535) - 32767.5) * 2.0**-16
    blurred = value + blur * spacing(line, value)
    observe(shapes, spread.shape, (blurred - spread.mean) / spread.scale)
    if guess.confidence:
        observe(shapes, guess.shape, miss(guess, key, blur))
    return key


@helper
def _match_was_near(
    model: ArrayModel, line: NumberLine, scale: float, value: float, matched: int
) -> bool:
    """Whether the match came far closer than the forecast is expected to."""
    error = abs(value - position(line, matched, False))
    near = error < scale * 2.0**-8
    if near:
        drift = 0.625 * model.averages[_DRIFT] + 0.375 * error
        model.averages[_DRIFT] = confine(drift, SMALLEST, LARGEST)
    return near


@kernel
def code(
    coder: Coder,
    model: ArrayModel,
    line: NumberLine,
    forecast: Forecast,
    matcher: MatchModel,
    keys: np.ndarray,
    classes: np.ndarray,
) -> None:
    """Code `keys` (int64), and overwrite those whose class (uint8) is `HOLE`."""
    averages, place, stray = model.averages, -1, False
    for at in range(keys.size):
        place = place + 1 if place + 1 < forecast.row else 0
        hole, column = classes[at] == HOLE, place if forecast.table else 0
        kind = column if forecast.table or hole else int64(classes[at])
        matched, record = expected(matcher, keys) if at else 0, match_state(matcher)
        previous = keys[max(at - forecast.lags[0], 0)] if at else 0
        near_rate = averages[_NEAR + record]
        credible, settled = near_rate > 0.3, False

        for second in range(2):  # flags for a likely match and for the spike, through one call
            contexts = record, combine(matched, previous), combine(matcher.registers[MISSES], place)
            asked, candidate = credible and averages[_EXACT + record] > 0.8, matched
            if second:
                predict(forecast, line, at, place, kind)
                asked, candidate = model.spiked, model.spike
                if asked:
                    pattern, distance = _spike_contexts(model, line, forecast, keys, at)
                    contexts = pattern + 128 * column, distance, 2 * record + (matched == candidate)
            if asked and not hole:
                for index in range(3):
                    set_context(model.flags, index, contexts[index] << 1 | second)
                if mix_bit(coder, model.flags, 0, second, keys[at] == candidate):
                    keys[at], settled = candidate, True
                    break
                if candidate == matched:
                    near_rate = 0.0

        near, useful = credible, False
        if hole:
            keys[at] = matched if credible else previous
        elif not settled:
            confidence = int64(near_rate > 0.03 and matcher.registers[CREDIT] > 0)
            confidence *= 1 + int64(near_rate > 0.2) + int64(near_rate > 0.6)
            spread = _spread(model, line, forecast, at, column)
            guess = _guess(model, line, matched, record, confidence)
            keys[at] = _code_key(coder, model, line, keys, at, column, spread, guess)
        value, scale = position(line, keys[at], False), forecast.state[SCALE]
        # A marker such as 1e20 stays out of the forecast, unless it proves to be the new level.
        mean = abs(forecast.state[MEAN])
        stray = mean > 0 and abs(value) > 2.0**30 * (mean + scale) and (settled or not stray)
        if settled:
            skip(forecast, at, forecast.state[MEAN] if stray or abs(value) >= BEYOND else value)
        elif hole or stray or abs(value) >= BEYOND:
            fill(forecast, at)
        else:
            update(forecast, at, place, kind, value)
        if not hole:
            exact = keys[at] == matched
            near = _match_was_near(model, line, scale, value, matched) or exact
            vague = scale > (2.0 if credible else 256.0) * spacing(line, value)
            useful = near and (settled or vague)
            averages[_EXACT + record] += (exact + 2.0**-20 - averages[_EXACT + record]) * 2.0**-6
            averages[_NEAR + record] += (near + 2.0**-20 - averages[_NEAR + record]) * 2.0**-6
        advance(matcher, line, keys, at, near, useful)
