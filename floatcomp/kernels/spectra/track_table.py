"""The table of tracks, and the first pass over a scan: which tracks have a peak, and which are new.

A track is an ion that shows at nearly the same position and height, scan after scan. The table
keeps them in order of position.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.entropy.symbol_channel import Channel, code_flag
from floatcomp.kernels.jit import helper
from floatcomp.kernels.spectra.magnitudes import LARGEST, clamp, grade

FRESH, HIT, OFFSET, ERROR, HEIGHT = range(5)
MOST_TRACKS = 1 << 18  # beyond these, a track is dropped at its first miss

TRACK = np.dtype(
    [
        ("position", np.int32),  # until a new track has its peak: the position of the next track
        ("spread", np.int32),  # mean error in sixteenths; until then: the new tracks up to there
        ("history", np.int32),  # a bit for each scan, set for a hit
        ("last", np.int32),  # logarithms of heights
        ("before", np.int32),
        ("mean", np.int32),
        ("wobble", np.int32),  # mean error of the logarithm; until then: the least position
        ("misses", np.uint8),
        ("hits", np.uint8),
        ("sixteenths", np.uint8),  # of the position
        ("strength", np.uint8),  # of the last peak, above the floor
    ],
    align=True,
)

_WORTH = np.array([24, 17, 13, 11, 9, 8, 7, 6])
_RECENCY = ((np.arange(256)[:, np.newaxis] >> np.arange(8) & 1) @ _WORTH * 11 // 96).astype(
    np.uint8
)


class TrackSettings(NamedTuple):
    brief_life: int  # scans that a track with one peak may miss; 0 for no tracks at all
    long_life: int
    heights_coded: bool  # or else known to both directions
    counts: bool  # the heights' magnitudes are integers
    tolerance: int  # for the encoder only


@helper
def _match(positions: np.ndarray, i: int, here: int, beyond: int, tolerance: int) -> int:
    """The encoder's step for a track at `here`, before one at `beyond`: FRESH, HIT or -1."""
    position = int64(positions[uint64(i)])
    following = int64(positions[uint64(i + 1)]) if i + 1 < positions.size else 2 * LARGEST
    distance, rival = abs(position - here), abs(position - beyond)
    nearest = distance < abs(following - here) + (following == position)
    unclaimed = (distance <= rival) | (abs(following - beyond) < rival)
    hit = int64((distance <= tolerance) & nearest & unclaimed)
    return hit - (1 - hit) * (position >= here)


@helper
def link(
    positions: np.ndarray,
    old: np.ndarray,
    count: int,
    new: np.ndarray,
    rows: np.ndarray,
    drift: int,
    settings: TrackSettings,
    channel: Channel,
) -> int:
    """Move `count` tracks to `new`, and set the row of each peak. Returns the rows in use.

    `old` has a spare row, `new` has room for all, and `rows` is longer than `positions`.
    """
    size = positions.size
    i = kept = earlier = least = recent = luck = near = 0
    for t in range(count + 1):
        track = old[uint64(t)]
        here = clamp(track.position + drift, 0, LARGEST) if t < count else LARGEST
        span, history, strength = grade(max(here - earlier, 0), 1), track.history, track.strength
        crowd = grade(((size - i) << 6) // (count - t + 1), 1)
        step, first = -1, kept
        while i < size:
            if not channel.decoding:
                beyond = old[uint64(t + 1)].position + drift if t + 1 < count else -LARGEST
                step = _match(positions, i, here, beyond, settings.tolerance)
            run = min(kept - first, 3)
            place = span * 4 + run
            contexts = (
                place * 16 + (recent & 15),
                (place * 16 + near) * 4 + (recent & 3),
                (place * 16 + (strength >> 1)) * 2 + (history & 1),
                place * 64 + crowd,
                (span * 64 + grade(kept - first, 1)) * 512 + (here >> 23),
            )
            group = 2 * clamp((span >> 1) - 7, 0, 15) + (run > 0)
            if t < count and not code_flag(channel, FRESH, group, contexts, step == FRESH):
                break
            fresh = new[uint64(kept)]
            fresh.position, fresh.wobble, fresh.last = here, least, track.last if t < count else 0
            fresh.history, fresh.spread, fresh.hits, fresh.misses = 1, 0, 0, 0
            rows[uint64(i)] = kept
            i, kept, recent = i + 1, kept + 1, (recent << 2 | 1) & 255
        for row in range(first, kept - 1):
            new[uint64(row)].spread = kept - 1 - row
        if t == count:
            break

        hit, hits, misses = 0, int64(track.hits), int64(track.misses)
        if i < size:
            recency = int64(_RECENCY[uint64(history & 255)])
            stale = min(hits - 1, 3) * 2 + (luck > 0)
            group = stale + (recency > 0) * (8 + 2 * recency + (strength > 4) - stale)
            age = grade(misses, 1) * 32 + grade(hits, 1)
            contexts = (
                (history & 0x3FF) * 4 + min(hits, 3),
                (recency * 32 + strength) * 4 + (history & 3),
                (age * 16 + clamp(luck >> 7, -4, 4)) * 4 + (recent & 3),
                (group * 32 + (span >> 1)) * 16 + (recent & 15),
                (group * 64 + crowd) * 8 + (bit_length(history >> 8) >> 2),
            )
            hit = code_flag(channel, HIT, group, contexts, step == HIT)
            luck += ((hit << 10) - 24 * min(hits, 8) - 72 * recency - luck) >> 4
        new[uint64(kept)] = track
        moved = new[uint64(kept)]
        moved.history, moved.misses = (history << 1 | hit) & LARGEST, (misses + 1) * (1 - hit)
        life = settings.long_life + (hits == 1) * (settings.brief_life - settings.long_life)
        rows[uint64(i)] = kept
        i, kept = i + hit, kept + (hit | ((misses + 1 < life) & (kept < MOST_TRACKS)))
        earlier, least, near = here, here * (1 - hit), hit * (1 + (strength >> 1))
        recent = (recent << 2 | 2 * hit) & 255
    return kept
