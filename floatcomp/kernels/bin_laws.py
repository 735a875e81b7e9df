"""Positions that an instrument computed from whole bin numbers, under a law for each scan.

A law is `lead * k^power` plus a small polynomial, in k or in 1 / k. In a shifted law, each peak
also has an offset of its own, which is learnt from the errors.
"""

from typing import NamedTuple

import numpy as np
from numba import float64, int64, uint64

from floatcomp.kernels.decisions import Channel, code_flag, code_number
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.peak_keys import REBIAS, clamp, grade
from floatcomp.kernels.range_coder import bit_length

DOUBLE, SINGLE, INTEGER = range(3)  # what a word holds: float64 bits, a key, or the value
POWER, SHIFTED, UNSORTED, LEAD, LEAD_EXPONENT, LOW, HIGH, QUANTUM, TERMS = range(9)
DEGREE = 6
FIELDS = TERMS + DEGREE + 1
GAP, MISS, LAW, STEP, ERROR, JUMP = range(6)

_FARTHEST = 1 << 31
_NOISE = 8  # in ulps: a larger error means that the offset has moved
_NEW_LAW, _JUMPS, _DESCENDS = 13, 14, 16  # classes of MISS flags


class Curve(NamedTuple):
    """A law in the form that is quick to evaluate."""

    power: int
    lead: float
    middle: float
    scale: float
    terms: tuple[float, ...]


@helper
def power_of_two(exponent: int) -> float:
    return np.int64((clamp(exponent, -200, 200) + 1023) << 52).view(np.float64)


@helper
def _variable(power: int, k: int) -> float:
    return 1.0 / float64(min(k, -1)) if power < 0 else float64(k)


@helper
def curve_of(law: np.ndarray) -> Curve:
    power, unit = law[POWER], power_of_two(law[QUANTUM])
    low, high = _variable(power, law[LOW]), _variable(power, law[HIGH])
    return Curve(
        power,
        float64(law[LEAD]) * power_of_two(law[LEAD_EXPONENT]),
        0.5 * (low + high),
        2.0 / (high - low) if high != low else 0.0,
        (
            unit * law[TERMS],
            unit * law[TERMS + 1],
            unit * law[TERMS + 2],
            unit * law[TERMS + 3],
            unit * law[TERMS + 4],
            unit * law[TERMS + 5],
            unit * law[TERMS + 6],
        ),
    )


@helper
def evaluate(curve: Curve, k: int) -> tuple[float, float, float]:
    """The leading term, the polynomial, and the polynomial's variable."""
    base = float64(min(k, -1) if curve.power < 0 else k)
    base = base * base if curve.power & 1 == 0 else base
    t = min(max((_variable(curve.power, k) - curve.middle) * curve.scale, -1024.0), 1024.0)
    c, square = curve.terms, t * t
    upper = (c[4] + c[5] * t) + c[6] * square
    rest = (c[0] + c[1] * t) + square * ((c[2] + c[3] * t) + square * upper)
    return curve.lead / base if curve.power < 0 else curve.lead * base, rest, t


@helper
def value_of(word: int, form: int) -> float:
    """The number that a word stands for, or 0 if it is far from any position."""
    bits = (word + REBIAS) << 29 if form == SINGLE else word
    if form == INTEGER:
        return float64(word) if 0 < word < 1 << 52 else 0.0
    return np.int64(bits).view(np.float64) if 963 < bits >> 52 < 1083 else 0.0


@helper
def ulp_of(value: float, form: int) -> float:
    exponent = (np.float64(value).view(np.int64) >> 52) - 1023
    return 1.0 if form == INTEGER else power_of_two(exponent - (52 if form == DOUBLE else 23))


@helper
def _nearest(value: float, form: int) -> tuple[int, int]:
    """The nearest word, and where the value lies around it, in eighths from 0 to 7."""
    if not 1e-15 < value < 1e15:
        return 0, 4
    bits = int64(np.float64(value).view(np.int64))
    if form == DOUBLE:
        return bits, 4
    eighths = (int64(8.0 * value) if form == INTEGER else (bits >> 26) - 8 * REBIAS) + 4
    return eighths >> 3, eighths & 7


@helper
def _split_jump(jump: int) -> tuple[int, int]:
    """Offsets are float32, so a jump is mostly close to a multiple of a power of two."""
    shift = 0
    for trial in range(4, min(bit_length(abs(jump)), 40)):
        if (jump + 2) & ((1 << trial) - 1) <= 4:
            shift = trial
    return shift, (jump + 2) >> shift if shift else jump


@kernel
def walk(
    lengths: np.ndarray,
    words: np.ndarray,
    form: int,
    heights: np.ndarray,
    bins: np.ndarray,
    laws: np.ndarray,
    memory: np.ndarray,
    channel: Channel,
) -> None:
    """Code or fill `words` (int64), given the keys `heights`.

    `laws` starts with a row of zeros, for the current law. An encoder has a row for each scan
    behind it, and `bins`. `memory` is a power of two of zeros (int32).
    """
    law, encoding = laws[0], not channel.decoding
    i = opening = era = recent = gap = older_gap = pace = roughness = shift = 0
    for scan in range(lengths.size):
        if lengths[scan] == 0:
            continue
        changed = False
        for field in range(FIELDS if encoding else 0):
            changed |= laws[scan + 1, field] != law[field]
        if code_flag(channel, MISS, _NEW_LAW, (-1, -1, -1, -1, -1), changed) or era == 0:
            era += 1
            for field in range(FIELDS):
                base, size = law[field] if field < TERMS else 0, bit_length(abs(law[field]))
                contexts = (field, field * 64 + size, field, field, field)
                wanted = laws[scan + 1, field] - base if encoding else 0
                guess = size if field >= TERMS else 1
                law[field] = base + code_number(channel, LAW, field, contexts, guess, True, wanted)
        curve, shifted = curve_of(law), law[SHIFTED] != 0
        low, extent = (
            clamp(law[LOW], -_FARTHEST, _FARTHEST),
            clamp(law[HIGH] - law[LOW], 1, _FARTHEST),
        )
        start, end = i, i + lengths[scan]
        k = before = after = known = error = 0
        offset = 0.0
        while i < end:
            if after > 0:
                after -= 1
            if after < 6:
                while after < 6 and i + after < end and heights[uint64(i + after)] == 0:
                    after += 1
            peak_ended = i > start and before == 0 and after > 0
            loud = int64(heights[uint64(i)]) >> 22
            earlier = int64(heights[uint64(max(i - 1, 0))]) >> 22
            step = bins[uint64(i)] - k if encoding else 0

            pattern, tempo = before * 8 + after, grade(pace >> 4, 1)
            group = min(before, 4) * 5 + min(after, 4) if pattern else 25 + min(tempo >> 1, 6)
            contexts = (
                pattern * 16 + (recent & 15),
                pattern * 4096 + (recent & 4095),
                (pattern * 64 + tempo) * 4 + (recent & 3),
                (loud * 1024 + earlier) * 2 + (recent & 1),
                (pattern * 64 + grade(gap, 0)) * 64 + ((k - low) << 4) // extent,
            )
            leaps = i == start or code_flag(channel, GAP, group, contexts, step != 1) != 0
            if leaps:
                zone = clamp(((k - low) << 6) // extent, 0, 63)
                restarts = i == start
                if law[UNSORTED] and not restarts:
                    contexts = (zone, zone * 64 + tempo, -2, -2, -2)
                    restarts = (
                        code_flag(channel, MISS, _DESCENDS + (zone >> 2), contexts, step < 0) != 0
                    )
                if restarts:
                    base, group, guess = opening if i == start else low, int64(i > start), 12
                    contexts = (-1 - group, -1 - group, -1 - group, -1 - group, tempo * 2 + group)
                    step += k - base
                else:
                    base, group, guess = k, 2 + min(tempo, 61), bit_length(pace >> 5)
                    contexts = (
                        zone * 64 + (tempo >> 1),
                        (grade(gap, 1) * 64 + grade(older_gap, 0)) * 2 + (recent & 1),
                        (loud * 1024 + earlier) * 64 + pattern,
                        tempo * 16 + (recent & 15),
                        (k - low) >> 8,
                    )
                    step -= step > 0
                step = code_number(channel, STEP, group, contexts, guess, i == start, step)
                step += step > 0 and not restarts
                k = clamp(base + step, -_FARTHEST, _FARTHEST)
                if i == start:
                    opening = k
                elif not restarts:
                    gap, older_gap = clamp(step, 0, 1 << 24), gap
                    pace += (16 * gap - pace) >> 2
                known = min(known, 3)
            else:
                k += 1
            recent = (recent << 1 | leaps) & 4095

            lead, rest, _ = evaluate(curve, k)
            expected, eighth = _nearest(lead + (rest + offset), form)
            word = words[uint64(i)]
            if shifted and form == DOUBLE:
                contexts = (pattern, pattern * 2 + leaps, known, earlier * 2 + peak_ended, -3)
                moved = not -_NOISE <= word - expected <= _NOISE
                if code_flag(channel, MISS, _JUMPS + peak_ended, contexts, moved):
                    wanted, multiple = _split_jump(word - expected) if encoding else (0, 0)
                    size = bit_length(int64(min(abs(offset) / ulp_of(lead, form), 1e18)))
                    contexts = (size, shift, size * 64 + shift, expected >> 51, earlier)
                    shift = code_number(channel, JUMP, 0, contexts, 3, False, wanted) & 63
                    contexts = (
                        -1 - shift,
                        -1 - size * 64 - shift,
                        -64 - (size - shift) * 2 - (offset > 1e-30),
                        -1,
                        -1,
                    )
                    expected += (
                        code_number(channel, JUMP, 1 + min(shift, 30), contexts, 23, True, multiple)
                        << shift
                    )
                    offset = (value_of(expected, form) - lead) - rest
                    known = min(known, 1)

            # Under one unshifted law, a bin that comes again has the same error again.
            slot = uint64(k & (memory.size - 1))
            stamp = (era + (k >> bit_length(memory.size - 1) << 12)) & 0x7FFFFF
            remembered = not shifted and memory[slot] >> 8 == stamp
            guess = (memory[slot] & 255) - 128 if remembered else 0
            sign = -1 if eighth < 4 else 1
            margin = eighth - 4 if sign > 0 else 3 - eighth
            trust = 0 if peak_ended and shifted else 1 + (known > 2 or not shifted)
            group = 12 if remembered else 3 * margin + trust
            rough = grade(roughness >> 2, 1)
            contexts = (
                (group * 32 + known) * 2 + leaps,
                (group * 64 + rough) * 2 + leaps,
                (group * 16 + clamp(error * sign, -4, 4)) * 8 + min(known, 4),
                group * 4096 + (expected >> (49 if form == DOUBLE else 20) & 4095),
                (group * 64 + grade(gap, 0)) if leaps else -1 - group * 1024 - earlier,
            )
            miss = (word - expected - guess) * sign
            if form == DOUBLE and not remembered:
                miss = code_number(
                    channel, ERROR, min(rough, 31) * 2 + leaps, contexts, 1, True, miss
                )
            elif code_flag(channel, MISS, group, contexts, miss != 0):
                miss = code_number(
                    channel, ERROR, 2 * group + leaps, contexts, 1, True, miss - (miss > 0)
                )
                miss += miss >= 0
            else:
                miss = 0
            word = expected + guess + miss * sign
            words[uint64(i)] = word
            error = clamp(word - expected, -128, 127)
            roughness += (16 * min(abs(error), 16) - roughness) >> 4
            if shifted:
                moved = abs(error) > (_NOISE if form == DOUBLE else 1)
                known = 1 if moved or (peak_ended and form != DOUBLE) else min(known + 1, 16)
                offset += (((value_of(word, form) - lead) - rest) - offset) * (1.0 / known)
            else:
                memory[slot] = stamp << 8 | (error + 128)
            before = min(before + 1, 7) if after else 0
            i += 1
