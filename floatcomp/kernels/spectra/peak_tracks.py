"""Codes centroids by tracking ions, in three passes over a scan: links, heights, then positions."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.base.wrapping import plus
from floatcomp.kernels.entropy.symbol_channel import Channel, code_number
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.spectra.magnitudes import (
    LARGEST,
    OCTAVE,
    clamp,
    grade,
    log_of,
    magnitude_of,
    ratio_of,
)
from floatcomp.kernels.spectra.peak_fits import PeakFits, predict, update
from floatcomp.kernels.spectra.track_table import ERROR, HEIGHT, OFFSET, TrackSettings, link

CLASSES = 3 + 4 * 2 * 3

_SHARE = np.array([256, 128, 85, 64, 51, 43, 37, 32], np.int64)  # of a new peak in a mean, of 256

# The floor, the first height, the mean change and the mean error of new tracks, all logarithms.
Levels = tuple[int, int, int, int]


@helper
def _code_heights(
    heights: np.ndarray,
    tracks: np.ndarray,
    rows: np.ndarray,
    levels: Levels,
    settings: TrackSettings,
    fits: PeakFits,
    channel: Channel,
) -> Levels:
    floor, opening, shift, roughness = levels
    neighbour = newcomer = opening
    change = earlier_change = mood = 0
    for i in range(heights.size):
        track = tracks[uint64(rows[i])]
        hits, history, last = int64(track.hits), int64(track.history) >> 1, int64(track.last)
        known = int64(hits > 0)
        if known:
            base, wobble = int64(track.mean), int64(track.wobble)
            group = 3 + (min(bit_length(hits) - 1, 3) * 2 + (history & 1)) * 3
            group += (track.strength > 4) + (track.strength > 8)
            own, older, extra = last - base, track.before - base, ratio_of(floor - base)
        else:
            base, wobble = floor, roughness
            room = track.position - tracks[uint64(max(rows[i] - 1, 0))].position
            group = (i > 0) * (1 + (0 < room < 4096))
            own, older = newcomer - base, (last - base) * (last > 0)
            extra = bit_length(clamp(room, 0, OCTAVE)) << 19
        features = (
            OCTAVE,
            own,
            older,
            floor - base,
            neighbour - base,
            change,
            earlier_change,
            shift,
            mood,
            extra,
        )
        log = base + predict(fits, group, features)

        magnitude = int64(heights[i])
        if settings.heights_coded:
            expected = magnitude_of(log, settings.counts)
            reach = (
                max(magnitude_of(log + wobble, True) - expected, 0) if settings.counts else wobble
            )
            scale, above = grade(reach, 1), clamp((log - floor) >> 21, -8, 55)
            contexts = (
                group * 64 + scale,
                (above * 64 + (scale >> 1)) * 2 + known,
                (scale * 8 + ((expected >> 20) & 7)) * 2 + known,
                (grade(abs(change), 0) * 64 + (scale >> 1)) * 2 + known,
                (group * 16 + (history & 15)) * 32 + (above >> 2),
            )
            queue = scale if settings.counts else clamp(scale - 32, 0, 15) + 16 * known
            guess = bit_length(reach)
            magnitude = code_number(
                channel, HEIGHT, min(queue, 63), contexts, guess, True, magnitude - expected
            )
            magnitude = plus(expected, magnitude) & LARGEST
            heights[i] = magnitude
        actual = log_of(magnitude, settings.counts)
        update(fits, group, features, actual - base, actual - log)

        surprise = min(abs(actual - log), 8 * OCTAVE)
        mood += (clamp(actual - log, -OCTAVE, OCTAVE) - mood) >> 3
        if known:
            share = _SHARE[uint64(min(hits, 7))]
            earlier_change, change = change, actual - last
            shift += ((clamp(change, -OCTAVE, OCTAVE) - shift) >> 5) * (history & 1)
            track.before, track.mean = last, base + (((actual - base) * max(share, 64)) >> 8)
            track.wobble = wobble + (((surprise - wobble) * max(share, 48)) >> 8)
        else:
            roughness += (surprise - roughness) >> 4
            track.before = track.mean = newcomer = actual
        if i == 0:
            floor, opening = floor if floor else actual, actual
        # The floor follows the weakest peaks: down fast, and up slowly.
        rise = actual - floor
        track.last, track.strength = actual, clamp((rise >> 22) + 2, 0, 23)
        floor += (min(rise, 0) >> 2) + (clamp(rise, 0, OCTAVE) >> 4)
        neighbour = actual
    return floor, opening, shift, roughness


@helper
def _code_positions(
    positions: np.ndarray, tracks: np.ndarray, rows: np.ndarray, drift: int, channel: Channel
) -> int:
    """`drift` moves all tracks alike, and is in 256ths. Returns its new value."""
    previous = error = recent = near = 0
    stride, bulk = 1 << 16, grade(positions.size, 1)
    for i in range(positions.size):
        track = tracks[uint64(rows[i])]
        hits, loud, position = int64(track.hits), int64(track.strength), int64(positions[i])
        if hits:
            fine, spread = (int64(track.position) << 4) + track.sixteenths, int64(track.spread)
            here = (fine + (drift >> 4) + 8) >> 4
            scale = (1 + grade(spread >> 2, 1)) * (hits > 1)
            lean, growth = clamp((error << 5) // (spread + 16), -3, 3), track.last - track.mean
            contexts = (
                scale * 32 + loud,
                ((here >> 22) * 32 + loud) * 4 + min(hits, 3),
                (scale * 8 + lean) * 2 + (recent & 1),
                (scale * 16 + grade(min(hits, 31), 1)) * 16 + clamp(growth >> 22, -4, 4),
                (grade(abs(error), 1) * 32 + (loud >> 1)) * 2 + (hits > 1),
            )
            queue = min(scale, 31) * 2 + (loud > 4)
            guess = bit_length(spread >> 4) if hits > 1 else 4
            error = code_number(channel, ERROR, queue, contexts, guess, True, position - here)
            position = plus(here, error) & LARGEST
            error, limit = clamp(position - here, -(1 << 20), 1 << 20), (spread >> 4) + 1
            fine += (16 * error * _SHARE[uint64(min(hits, 7))] + 128) >> 8
            track.spread += ((16 * abs(error) - spread) * _SHARE[uint64(min(hits - 1, 7))]) >> 8
            drift += (4 * clamp(error, -limit, limit) - (drift >> 12)) * (hits > 2)
        else:
            least, crowd = max(previous, track.wobble), int64(track.spread)
            bounded = track.position < LARGEST
            reach = max(track.position - least, 0) // (crowd + 1) if bounded else 2 * stride
            scale, shape = grade(reach, 2), min(crowd, 2) if bounded else 3
            contexts = (
                scale * 4 + shape,
                (scale * 4 + (recent & 3)) * 4 + shape,
                ((scale >> 1) * 16 + (near >> 1)) * 2 + (least == previous),
                ((scale >> 1) * 64 + bulk) * 512 + (least >> 23),
                ((scale >> 1) * 32 + (loud >> 1)) * 4 + shape if least else -1,
            )
            queue = clamp((scale >> 1) - 8, 1, 63) if least else 0
            guess = bit_length(reach >> 1) if least else 31
            offset = code_number(channel, OFFSET, queue, contexts, guess, False, position - least)
            position = plus(least, offset) & LARGEST
            stride += (clamp(position - previous, 0, OCTAVE) - stride) >> 2 if i else 0
            fine = (position << 4) - (drift >> 4)
            track.spread, track.wobble = 0, OCTAVE // 2
        fine = clamp(fine, 0, LARGEST << 4)
        track.position, track.sixteenths, track.hits = fine >> 4, fine & 15, min(hits + 1, 255)
        positions[i] = previous = position
        recent, near = (recent << 1 | (hits > 0)) & 3, loud
    return drift


@kernel
def walk(
    lengths: np.ndarray,
    positions: np.ndarray,
    heights: np.ndarray,
    settings: TrackSettings,
    tables: np.ndarray,
    rows: np.ndarray,
    fits: PeakFits,
    position_channel: Channel,
    height_channel: Channel,
) -> None:
    """Code or fill the magnitudes `positions` and `heights`. `tables` is two tables of tracks."""
    start = count = side = drift = 0
    levels = (int64(0), int64(0), int64(0), int64(OCTAVE))
    for length in lengths:
        if length == 0:
            continue
        scan, old, new = positions[start : start + length], tables[side], tables[side ^ 1]
        count = link(scan, old, count, new, rows, drift >> 8, settings, position_channel)
        peaks = heights[start : start + length]
        levels = _code_heights(peaks, new, rows, levels, settings, fits, height_channel)
        drift = _code_positions(scan, new, rows, drift, position_channel)
        start, side, count = start + length, side ^ 1, count if settings.brief_life else 0
