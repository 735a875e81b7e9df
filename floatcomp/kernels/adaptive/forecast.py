"""Predicts the next value from its neighbours, and how far off that prediction will be.

One fit over all neighbours learns slowly. A second, small one corrects it from what happened
nearby. The expected error is a learnt geometric mean of nearby errors and other clues.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from floatcomp.kernels.adaptive.number_line import LARGEST, SMALLEST, NumberLine, spacing
from floatcomp.kernels.adaptive.running_fit import Fit, estimate, learn, new_fit
from floatcomp.kernels.base.doubles import add_scaled, confine, dot, from_octaves, octaves
from floatcomp.kernels.jit import helper

ERROR_LAGS = 16
_CLUES = 12
_LOCAL_BLOCK = 16  # columns that share a local fit
_LOCAL_FITS = 4096

# The record of a class, and the registers in front of the records.
_WEIGHTS, _CENTRES = 0, _CLUES
_LEVEL, _FAST, _SLOW, _SEEN = range(2 * _CLUES, 2 * _CLUES + 4)
_RECORD = 2 * _CLUES + 4
_BASE, _FIRST, MEAN, SCALE, _FLOOR = range(_CLUES, _CLUES + 5)
_RECORDS = _CLUES + 8


class Forecast(NamedTuple):
    row: int  # the length of a row; 1 if there are none
    table: bool  # whether each column is a class
    lags: np.ndarray  # of the errors, then of the values
    values: np.ndarray
    errors: np.ndarray
    columns: np.ndarray  # the usual error of each
    state: np.ndarray
    wide: Fit
    local: Fit


def new_forecast(size: int, row: int, table: bool, classes: int, lags: list[int]) -> Forecast:
    """`lags` has `ERROR_LAGS` entries, then 1 to 63 for the values: the first is the base."""
    width = (len(lags) - ERROR_LAGS + 4) & ~3
    places = row if table else min(row // _LOCAL_BLOCK + 1, _LOCAL_FITS)
    state = np.zeros(_RECORDS + classes * _RECORD)
    return Forecast(
        row,
        table,
        np.array(lags, np.int64),
        np.zeros(size),
        np.zeros(size),
        np.zeros(min(row, size)),
        state,
        new_fit(width, classes, patience=256, keep=61 / 64, ridge=1.0),
        new_fit(min(width, 12), places, patience=16, keep=15 / 16, ridge=30.0),
    )


@helper
def _place(forecast: Forecast, column: int) -> int:
    return column if forecast.table else column // _LOCAL_BLOCK % _LOCAL_FITS


@helper
def predict(forecast: Forecast, line: NumberLine, at: int, column: int, kind: int) -> None:
    """Set the registers `MEAN` and `SCALE` of `forecast.state` for position `at`."""
    lags, values, state = forecast.lags, forecast.values, forecast.state
    wide, local, record = forecast.wide, forecast.local, _RECORDS + kind * _RECORD
    base_lag = lags[ERROR_LAGS]
    base = values[at - base_lag if base_lag <= at else max(at - 1, 0)]
    if state[record + _SEEN] == 0.0:
        state[record + _LEVEL] = base
    wide.memory[0] = state[record + _LEVEL] - base
    for i in range(1, lags.size - ERROR_LAGS):
        lag = lags[uint64(ERROR_LAGS + i)]
        wide.memory[uint64(i)] = values[uint64(at - lag)] - base if lag <= at else 0.0
    step = confine(estimate(wide, kind), SMALLEST, LARGEST)
    local.memory[0], texture = step, 0.0
    for i in range(1, local.width - 1):
        local.memory[uint64(i)] = wide.memory[uint64(i)] - step
        texture += abs(local.memory[uint64(i)])
    correction = confine(estimate(local, _place(forecast, column)), SMALLEST, LARGEST)
    mean = base + step + correction
    state[_BASE], state[_FIRST], state[MEAN] = base, base + step, mean

    for group in range(4):
        state[group] = 0.0
    for i in range(ERROR_LAGS):
        group = 0 if i < 2 else (1 if i < 6 else (2 if i < 11 else 3))
        state[group] += forecast.errors[uint64(max(at - lags[i], 0))]
    floor = 0.25 * spacing(line, mean)
    nearby = (2.0 * state[0] + state[1] + state[2] + state[3]) / 18.0
    usual = 0.875 * nearby + 0.125 * state[record + _FAST] + floor
    state[4], state[5] = 4.0 * state[record + _FAST], 4.0 * state[record + _SLOW]
    state[6], state[7], state[8] = 4.0 * forecast.columns[column], texture, abs(mean)
    state[9], state[10] = 8.0 * abs(correction), abs(step)
    centre = octaves(usual)
    for i in range(_CLUES - 1):
        clue = min(octaves(state[i] + 0.5 * usual) - centre, 24.0)
        if state[record + _SEEN] == 0.0:
            state[record + _CENTRES + i] = clue
        state[i] = confine(clue - state[record + _CENTRES + i], 2.0**-20, 6.0)
    state[_CLUES - 1] = 1.0
    shift = confine(dot(state, 0, state, record + _WEIGHTS, _CLUES >> 2), 2.0**-20, 8.0)
    state[SCALE] = max(from_octaves(centre + shift), 0.5 * floor)
    state[_FLOOR] = floor


@helper
def update(forecast: Forecast, at: int, column: int, kind: int, value: float) -> None:
    """Learn from the value at the position just predicted."""
    state, record = forecast.state, _RECORDS + kind * _RECORD
    error, scale = abs(value - state[MEAN]), state[SCALE]
    forecast.values[at], forecast.errors[at] = value, error
    seen = state[record + _SEEN] = state[record + _SEEN] + 1.0
    young = 1.0 / seen

    ratio = min((error + state[_FLOOR]) / scale, 1024.0)
    slope = 5.0 * ratio * ratio / (4.0 + ratio * ratio) - 1.0
    rate = (2.0**-7 + min(30.0 * young, 2.0**-5)) / (4.0 + dot(state, 0, state, 0, _CLUES >> 2))
    add_scaled(state, record + _WEIGHTS, state, 0, _CLUES >> 2, rate * slope)
    add_scaled(state, record + _CENTRES, state, 0, _CLUES >> 2, max(young, 2.0**-10))
    level = state[record + _LEVEL]
    if ratio == 1024.0:  # an outlier must not linger in the averages
        error = 1024.0 * scale
    for field, target, pace in (
        (_LEVEL, value if ratio < 1024.0 else level, 2.0**-10),
        (_FAST, error, 2.0**-4),
        (_SLOW, error, 2.0**-8),
    ):
        old = state[record + field]
        state[record + field] = confine(old + (target - old) * max(young, pace), SMALLEST, LARGEST)
    old, pace = forecast.columns[column], max(forecast.row / (at + forecast.row), 2.0**-6)
    forecast.columns[column] = confine(old + (error - old) * pace, SMALLEST, LARGEST)

    noise = scale + 0.125 * error
    # The wide fit of a large class has enough with every other value, picked without a period.
    enough = seen > 50_000 and at * 40503 & 32768 != 0
    for second in range(int(enough), 2):  # one call keeps the code small
        fit = forecast.local if second else forecast.wide
        target = value - state[_FIRST if second else _BASE]
        learn(fit, _place(forecast, column) if second else kind, target, noise)


@helper
def skip(forecast: Forecast, at: int, value: float) -> None:
    """Record a value that was not predicted."""
    forecast.values[at] = value
    forecast.errors[at] = forecast.errors[max(at - forecast.lags[0], 0)]


@helper
def fill(forecast: Forecast, at: int) -> None:
    """Put the prediction in a hole, within the range of its neighbours so that it cannot grow."""
    inputs, least, most = forecast.wide.memory, 0.0, 0.0
    for i in range(1, forecast.local.width - 1):
        least, most = min(least, inputs[i]), max(most, inputs[i])
    base = forecast.state[_BASE]
    value = base + min(max(forecast.state[_FIRST] - base, least), most)
    skip(forecast, at, confine(value, SMALLEST, LARGEST))
