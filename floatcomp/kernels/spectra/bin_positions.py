"""Codes calibrated positions: the steps in bins, the peaks' offsets, and the rounding errors."""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.base.wrapping import minus, plus, times
from floatcomp.kernels.entropy.symbol_channel import Channel, code_flag, code_number
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.spectra.calibration import (
    DOUBLE,
    FIELDS,
    HIGH,
    LOW,
    SHIFTED,
    TERMS,
    UNSORTED,
    curve_of,
    evaluate,
    nearest,
    ulp_of,
    value_of,
)
from floatcomp.kernels.spectra.magnitudes import clamp, grade

GAP, MISS, CALIBRATION, STEP, ERROR, JUMP = range(6)
STATE = np.dtype(
    [
        ("era", np.int64),  # calibrations so far
        ("opening", np.int64),  # the first bin of the last scan
        ("bin", np.int64),
        ("leaps", np.int64),  # a bit for each recent step, set if it was not one bin
        ("gap", np.int64),  # the last two such steps, and their mean in sixteenths
        ("older_gap", np.int64),
        ("pace", np.int64),
        ("error", np.int64),  # the last, and the mean size in sixteenths
        ("roughness", np.int64),
        ("shift", np.int64),  # the power of two in the last jump
        ("known", np.int64),  # points that the offset was learnt from
        ("offset", np.float64),
    ]
)

_FARTHEST = 1 << 31
_NOISE = 8  # in ulps: a larger error means that the offset has moved
_REMEMBERED, _NEW_CALIBRATION, _JUMPS, _DESCENDS = 12, 13, 14, 16  # classes of MISS flags


class Point(NamedTuple):
    """What the heights say of a point."""

    first: bool
    before: int  # zeros just before it
    after: int  # zeros from it on
    peak_ended: bool
    loud: int
    earlier: int  # as `loud`, of the point before


@helper
def _code_calibration(
    state: Any, calibration: np.ndarray, wanted: np.ndarray, channel: Channel
) -> None:
    changed = False
    for field in range(FIELDS):
        changed |= wanted[field] != calibration[field]
    if code_flag(channel, MISS, _NEW_CALIBRATION, (-1, -1, -1, -1, -1), changed) or state.era == 0:
        state.era += 1
        for field in range(FIELDS):
            size = bit_length(abs(calibration[field]))
            base, guess = (calibration[field], 1) if field < TERMS else (0, size)
            contexts = (field, field * 64 + size, field, field, field)
            change = minus(wanted[field], base)
            calibration[field] = plus(
                base, code_number(channel, CALIBRATION, field, contexts, guess, True, change)
            )


@helper
def _code_bin(
    state: Any, calibration: np.ndarray, point: Point, wanted: int, channel: Channel
) -> None:
    k, recent, low = state.bin, state.leaps, clamp(calibration[LOW], -_FARTHEST, _FARTHEST)
    extent = clamp(minus(calibration[HIGH], calibration[LOW]), 1, _FARTHEST)
    pattern, tempo = point.before * 8 + point.after, grade(state.pace >> 4, 1)
    group = min(point.before, 4) * 5 + min(point.after, 4) if pattern else 25 + min(tempo >> 1, 6)
    heights = point.loud * 1024 + point.earlier
    contexts = (
        pattern * 16 + (recent & 15),
        pattern * 4096 + recent,
        (pattern * 64 + tempo) * 4 + (recent & 3),
        heights * 2 + (recent & 1),
        (pattern * 64 + grade(state.gap, 0)) * 64 + ((k - low) << 4) // extent,
    )
    leaps = point.first or code_flag(channel, GAP, group, contexts, wanted != k + 1) != 0
    state.leaps = (recent << 1 | leaps) & 4095
    if not leaps:
        state.bin = k + 1
        return

    zone, restarts = clamp(((k - low) << 6) // extent, 0, 63), point.first
    if calibration[UNSORTED] and not restarts:
        contexts = (zone, zone * 64 + tempo, -2, -2, -2)
        restarts = code_flag(channel, MISS, _DESCENDS + (zone >> 2), contexts, wanted < k) != 0
    if restarts:
        base, group, guess = state.opening if point.first else low, 1 - point.first, 12
        contexts = (-1 - group, -1 - group, -1 - group, -1 - group, tempo * 2 + group)
    else:
        base, group, guess = k, 2 + min(tempo, 61), bit_length(state.pace >> 5)
        contexts = (
            zone * 64 + (tempo >> 1),
            (grade(state.gap, 1) * 64 + grade(state.older_gap, 0)) * 2 + (recent & 1),
            heights * 64 + pattern,
            tempo * 16 + (recent & 15),
            (k - low) >> 8,
        )
    step = wanted - base - (wanted > base and not restarts)  # a step of one cannot come here
    step = code_number(channel, STEP, group, contexts, guess, point.first, step)
    step = plus(step, step > 0 and not restarts)
    state.bin, state.known = clamp(plus(base, step), -_FARTHEST, _FARTHEST), min(state.known, 3)
    if point.first:
        state.opening = state.bin
    elif not restarts:
        state.gap, state.older_gap = clamp(step, 0, 1 << 24), state.gap
        state.pace += (16 * state.gap - state.pace) >> 2


@helper
def _code_jump(
    state: Any, point: Point, lead: float, expected: int, word: int, channel: Channel
) -> int:
    """Offsets are float32, so that a jump is mostly close to a multiple of a power of two."""
    pattern, jump = point.before * 8 + point.after, minus(word, expected)
    ending = point.earlier * 2 + point.peak_ended
    contexts = (pattern, pattern * 2 + (state.leaps & 1), state.known, ending, -3)
    moved = not -_NOISE <= jump <= _NOISE
    if not code_flag(channel, MISS, _JUMPS + point.peak_ended, contexts, moved):
        return 0
    shift = 0
    for trial in range(4, 0 if channel.decoding else min(bit_length(abs(jump)), 40)):
        shift = trial if plus(jump, 2) & ((1 << trial) - 1) <= 4 else shift
    size = bit_length(int64(min(abs(state.offset) / ulp_of(lead, DOUBLE), 1e18)))
    contexts = (size, state.shift, size * 64 + state.shift, expected >> 51, point.earlier)
    state.shift = shift = code_number(channel, JUMP, 0, contexts, 3, False, shift) & 63
    side = (size - shift) * 2 + (state.offset > 1e-30)
    contexts = (-1 - shift, -1 - size * 64 - shift, -64 - side, -1, -1)
    multiple = plus(jump, 2) >> shift if shift else jump
    return code_number(channel, JUMP, 1 + min(shift, 30), contexts, 23, True, multiple) << shift


@helper
def _code_error(
    state: Any,
    point: Point,
    form: int,
    group: int,
    sign: int,
    near: int,
    error: int,
    channel: Channel,
) -> int:
    """`sign` is the side on which an error is likelier; `near` is about the size of the word."""
    leaps, rough, miss = state.leaps & 1, grade(state.roughness >> 2, 1), times(error, sign)
    contexts = (
        (group * 32 + state.known) * 2 + leaps,
        (group * 64 + rough) * 2 + leaps,
        (group * 16 + clamp(state.error * sign, -4, 4)) * 8 + min(state.known, 4),
        group * 4096 + (near >> (49 if form == DOUBLE else 20) & 4095),
        group * 64 + grade(state.gap, 0) if leaps else -1 - group * 1024 - point.earlier,
    )
    if form == DOUBLE and group != _REMEMBERED:
        return times(code_number(channel, ERROR, rough * 2 + leaps, contexts, 1, True, miss), sign)
    if not code_flag(channel, MISS, group, contexts, miss != 0):
        return 0
    miss = code_number(channel, ERROR, 2 * group + leaps, contexts, 1, True, miss - (miss > 0))
    return times(plus(miss, miss >= 0), sign)


@kernel
def walk(
    lengths: np.ndarray,
    words: np.ndarray,
    form: int,
    heights: np.ndarray,
    bins: np.ndarray,
    calibrations: np.ndarray,
    states: np.ndarray,
    memory: np.ndarray,
    channel: Channel,
) -> None:
    """Code or fill `words` (int64), given the magnitudes `heights`.

    `calibrations` starts with a row of zeros, for the current one. An encoder has a row for each
    scan behind it, and `bins`. `states` is one `STATE`, and `memory` a power of two of int32, all
    zeros.
    """
    state, calibration, start = states[0], calibrations[0], 0
    for scan in range(lengths.size):
        end = start + lengths[scan]
        if end == start:
            continue
        _code_calibration(
            state, calibration, calibrations[0 if channel.decoding else scan + 1], channel
        )
        curve, shifted = curve_of(calibration), calibration[SHIFTED] != 0
        state.bin = state.known = state.error = before = after = 0
        state.offset = 0.0
        for i in range(start, end):
            after = max(after - 1, 0)
            while after < 6 and i + after < end and heights[uint64(i + after)] == 0:
                after += 1
            peak_ended = i > start and before == 0 and after > 0
            loud, earlier = int64(heights[uint64(i)]), int64(heights[uint64(max(i - 1, 0))])
            point = Point(i == start, before, after, peak_ended, loud >> 22, earlier >> 22)
            before = min(before + 1, 7) if after else 0
            _code_bin(
                state, calibration, point, 0 if channel.decoding else bins[uint64(i)], channel
            )

            lead, rest, _ = evaluate(curve, state.bin)
            expected, eighth = nearest(lead + (rest + state.offset), form)
            word = words[uint64(i)]
            jumps = shifted and form == DOUBLE
            jump = _code_jump(state, point, lead, expected, word, channel) if jumps else 0
            if jump:
                expected, state.known = plus(expected, jump), min(state.known, 1)
                state.offset = (value_of(expected, form) - lead) - rest

            # Under one unshifted calibration, a bin that comes again has the same error again.
            slot = uint64(state.bin & (memory.size - 1))
            stamp = (state.era + (state.bin >> bit_length(memory.size - 1) << 12)) & 0x7FFFFF
            sign, margin = (-1, 3 - eighth) if eighth < 4 else (1, eighth - 4)
            certainty = 0 if peak_ended and shifted else 1 + (state.known > 2 or not shifted)
            guess, group = expected, 3 * margin + certainty
            if not shifted and memory[slot] >> 8 == stamp:
                guess, group = plus(expected, (memory[slot] & 255) - 128), _REMEMBERED
            error = minus(word, guess)
            error = _code_error(state, point, form, group, sign, expected, error, channel)
            words[uint64(i)] = word = plus(guess, error)

            state.error = error = clamp(minus(word, expected), -128, 127)
            state.roughness += (16 * min(abs(error), 16) - state.roughness) >> 4
            if shifted:
                moved = abs(error) > _NOISE if form == DOUBLE else abs(error) > 1 or peak_ended
                state.known = 1 if moved else min(state.known + 1, 16)
                seen = (value_of(word, form) - lead) - rest
                state.offset += (seen - state.offset) * (1.0 / state.known)
            else:
                memory[slot] = stamp << 8 | (error + 128)
        start = end
