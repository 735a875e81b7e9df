"""Centroids as tracks: an ion shows at nearly the same position and height, scan after scan.

The tracks are kept in order of position, and each scan is walked together with them. A step either
starts a new track, or says whether the next track has a peak in this scan.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.decisions import Channel, code_flag, code_number
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.peak_keys import LARGEST, OCTAVE, clamp, grade, key_of, log_of, ratio_of
from floatcomp.kernels.range_coder import bit_length
from floatcomp.kernels.regression import Regression, learn, predict

FRESH, HIT, OFFSET, ERROR, HEIGHT = range(5)
POSITION, SPREAD, HISTORY, STATE, LAST, BEFORE, MEAN, WOBBLE = range(8)
FIELDS = 8
CLASSES = 3 + 4 * 2 * 3

# STATE holds misses in a row, then hits, then the sixteenths of the position.
_HITS_SHIFT, _FRACTION_SHIFT = 8, 16
_RECENCY = np.array(
    [
        sum((24, 17, 13, 11, 9, 8, 7, 6)[i] for i in range(8) if h >> i & 1) * 11 // 96
        for h in range(256)
    ],
    np.uint8,
)
_SHARE = np.array([256, 128, 85, 64, 51, 43, 37, 32], np.int64)


class Settings(NamedTuple):
    brief_life: int  # scans that a track with one peak may miss; 0 for no tracks at all
    long_life: int
    heights_coded: bool  # or else known to both directions
    counts: bool  # the heights' keys are integers
    tolerance: int  # for the encoder only


@helper
def _match(positions: np.ndarray, i: int, end: int, here: int, beyond: int, tolerance: int) -> int:
    """The encoder's step for a track at `here`, before one at `beyond`: FRESH, HIT or -1."""
    position = int64(positions[uint64(i)])
    distance = abs(position - here)
    following = int64(positions[uint64(i + 1)]) if i + 1 < end else 2 * LARGEST
    nearest = distance < abs(following - here) + (following == position)
    rival = abs(position - beyond)
    unclaimed = (distance <= rival) | (abs(following - beyond) < rival)
    if (distance <= tolerance) & nearest & unclaimed:
        return HIT
    return FRESH if position < here else -1


@kernel
def walk(
    lengths: np.ndarray,
    positions: np.ndarray,
    heights: np.ndarray,
    settings: Settings,
    tracks: np.ndarray,
    model: Regression,
    places: Channel,
    levels: Channel,
) -> None:
    """Code or fill the keys `positions` and `heights`. `tracks` is (2, capacity, FIELDS) int32."""
    i = count = side = drift = shift = 0
    floor = opening = neighbour = newcomer = (0 if settings.counts else 140) * OCTAVE
    roughness = OCTAVE
    for scan in range(lengths.size):
        if lengths[scan] == 0:
            continue
        start, end = i, i + lengths[scan]
        old, new = tracks[side], tracks[side ^ 1]
        t = kept = anchor = recent = error = change = earlier_change = luck = 0
        stride, mood, bulk = 1 << 16, 0, grade(lengths[scan], 1)
        while i < end or t < count:
            at = uint64(min(t, tracks.shape[1] - 1))
            state, history = int64(old[at, STATE]), int64(old[at, HISTORY])
            misses, hits = state & 255, (state >> _HITS_SHIFT) & 255
            fine = (int64(old[at, POSITION]) << 4) + (state >> _FRACTION_SHIFT)
            here = (fine + (drift >> 4) + 8) >> 4 if t < count else 2 * LARGEST
            last = int64(old[at, LAST])
            strength = clamp((last + shift - floor) >> 22, -2, 21) + 2

            step = -1
            if i < end:
                if not places.decoding:
                    beyond = (
                        old[at + uint64(1), POSITION] + (drift >> 8) if t + 1 < count else -LARGEST
                    )
                    step = _match(positions, i, end, here, beyond, settings.tolerance)
                room = max(here - anchor, 0)
                span = grade(room, 1)
                near = clamp((neighbour - floor) >> 23, -1, 10) + 1
                crowd = grade(((end - i) << 6) // (count - t + 1), 1)
                contexts = (
                    span * 16 + (recent & 15),
                    (span * 16 + near) * 4 + (recent & 3),
                    (span * 16 + (strength >> 1)) * 2 + (history & 1),
                    span * 64 + crowd,
                    span * 64 + grade(stride, 0),
                )
                if t >= count or code_flag(
                    places, FRESH, clamp(span - 14, 0, 31), contexts, step == FRESH
                ):
                    step = FRESH
                else:
                    recency = int64(_RECENCY[uint64(history & 255)])
                    if recency:
                        group = 8 + 2 * recency + (strength > 4)
                    else:
                        group = min(hits - 1, 3) * 2 + (luck > 0)
                    age, tally = grade(misses, 1), grade(hits, 1)
                    contexts = (
                        (history & 0x3FF) * 4 + min(hits, 3),
                        (recency * 32 + strength) * 4 + (history & 3),
                        ((age * 32 + tally) * 16 + clamp(luck >> 7, -4, 4)) * 4 + (recent & 3),
                        (group * 32 + (span >> 1)) * 16 + (recent & 15),
                        (group * 64 + crowd) * 8 + min(bit_length(history >> 8) >> 2, 7),
                    )
                    hit = code_flag(places, HIT, group, contexts, step == HIT)
                    luck += ((hit << 10) - 24 * min(hits, 8) - 72 * recency - luck) >> 4
                    step = HIT if hit else -1
            recent = (recent << 2 | (step + 1)) & 255
            to = uint64(min(kept, tracks.shape[1] - 1))

            if step < 0:
                for field in range(FIELDS):
                    new[to, field] = old[at, field]
                new[to, STATE], new[to, HISTORY] = state + 1, (history << 1) & LARGEST
                life = settings.brief_life if hits == 1 else settings.long_life
                kept += misses + 1 < life and kept < tracks.shape[1] - 1
                anchor, t = here, t + 1
                continue

            # The height comes first, since weak peaks are the ones that stray.
            if step == HIT:
                base, wobble = int64(old[at, MEAN]), int64(old[at, WOBBLE])
                group = 3 + (min(bit_length(hits) - 1, 3) * 2 + (history & 1)) * 3
                group += (strength > 4) + (strength > 8)
                own, older = last - base, old[at, BEFORE] - base
            else:
                base, wobble = floor, roughness
                group = 0 if i == start else 1 + (t < count and room < 2048)
                own = (opening if i == start else newcomer) - base
                older = last - base if t < count else 0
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
                ratio_of(floor - base) if step == HIT else grade(min(room, stride), 1) << 18,
            )
            log = base + predict(model, group, features)
            key = int64(heights[uint64(i)])
            if settings.heights_coded:
                expected = key_of(log, settings.counts)
                reach = key_of(log + wobble, True) - expected if settings.counts else wobble
                reach = max(reach, 0)
                scale, above = grade(reach, 1), clamp((log - floor) >> 21, -8, 55)
                contexts = (
                    group * 64 + scale,
                    (above * 64 + (scale >> 1)) * 2 + step,
                    (scale * 8 + ((expected >> 20) & 7)) * 2 + step,
                    (grade(abs(change), 0) * 64 + (scale >> 1)) * 2 + step,
                    (group * 16 + (history & 15)) * 32 + (above >> 2),
                )
                queue = scale if settings.counts else clamp(scale - 32, 0, 15) + 16 * step
                key = expected + code_number(
                    levels,
                    HEIGHT,
                    min(queue, 63),
                    contexts,
                    bit_length(reach),
                    True,
                    key - expected,
                )
                key &= LARGEST
                heights[uint64(i)] = key
            actual = log_of(key, settings.counts)
            learn(model, group, features, actual - base, actual - log)
            surprise = min(abs(actual - log), 8 * OCTAVE)
            mood += (clamp(actual - log, -OCTAVE, OCTAVE) - mood) >> 3
            loud = clamp((actual - floor) >> 22, -2, 21) + 2

            position = int64(positions[uint64(i)])
            if step == HIT:
                spread = int64(old[at, SPREAD])
                scale = grade(spread >> 2, 1) if hits > 1 else 0
                zone, lean = here >> 22, clamp((error << 5) // (spread + 16), -3, 3)
                contexts = (
                    scale * 32 + loud,
                    (zone * 32 + loud) * 4 + min(hits, 3),
                    (scale * 8 + lean) * 4 + (recent >> 2 & 3),
                    (scale * 16 + grade(min(hits, 31), 1)) * 16
                    + clamp((actual - base) >> 22, -4, 4),
                    (grade(abs(error), 1) * 32 + (loud >> 1)) * 2 + (hits > 1),
                )
                queue = min(scale, 31) * 2 + (loud > 4)
                guess = bit_length(spread >> 4) if hits > 1 else 4
                error = code_number(places, ERROR, queue, contexts, guess, True, position - here)
                position = (here + error) & LARGEST
                error = clamp(position - here, -(1 << 20), 1 << 20)
                share = _SHARE[uint64(min(hits, 7))]
                fine += (16 * error * share + 128) >> 8
                spread += ((16 * abs(error) - spread) * _SHARE[uint64(min(hits - 1, 7))]) >> 8
                if hits > 2:
                    limit = (spread >> 4) + 1
                    drift += 4 * clamp(error, -limit, limit) - (drift >> 12)
                earlier_change, change = change, actual - last
                shift += (clamp(change, -OCTAVE, OCTAVE) - shift) >> 5 if history & 1 else 0
                new[to, BEFORE] = last
                new[to, MEAN] = base + (((actual - base) * max(share, 64)) >> 8)
                new[to, WOBBLE] = wobble + (((surprise - wobble) * max(share, 48)) >> 8)
                history, hits, t = (history << 1 | 1) & LARGEST, min(hits + 1, 255), t + 1
            else:
                reach = min(room, 4 * stride)
                scale = grade(reach, 2)
                contexts = (
                    scale * 2 + (t < count),
                    scale * 4 + (recent >> 2 & 3),
                    ((scale >> 1) * 16 + near) * 4 + (recent >> 2 & 3),
                    ((scale >> 1) * 64 + bulk) * 512 + (anchor >> 23),
                    (scale >> 1) * 32 + (loud >> 1) if i > start else -1,
                )
                queue = clamp((scale >> 1) - 8, 1, 63) if anchor else 0
                guess = bit_length(reach >> 1) if anchor else 31
                offset = code_number(
                    places, OFFSET, queue, contexts, guess, False, position - anchor
                )
                position = (anchor + offset) & LARGEST
                if i > start:
                    stride += (clamp(position - positions[uint64(i - 1)], 0, OCTAVE) - stride) >> 2
                fine, spread, history, hits = (position << 4) - (drift >> 4), 0, 1, 1
                roughness += (surprise - roughness) >> 4
                newcomer = actual
                new[to, BEFORE] = new[to, MEAN] = actual
                new[to, WOBBLE] = OCTAVE // 2
            positions[uint64(i)] = anchor = position
            fine = clamp(fine, 0, LARGEST << 4)
            new[to, POSITION], new[to, SPREAD], new[to, LAST] = fine >> 4, spread, actual
            new[to, STATE] = (fine & 15) << _FRACTION_SHIFT | hits << _HITS_SHIFT
            new[to, HISTORY] = history
            kept += settings.brief_life > 0 and kept < tracks.shape[1] - 1

            # The floor follows the weakest peaks: down fast, and up slowly.
            if i == start:
                floor, opening = actual if scan == 0 else floor, actual
            floor += (actual - floor) >> 2 if actual < floor else min(actual - floor, OCTAVE) >> 4
            neighbour = actual
            i += 1
        count, side = kept, side ^ 1
