"""Finds out what wrote each of many raw streams, at little more than the cost of one pass.

Streams that lie together mostly share their encoder. So the largest one that is left stands for
the rest: what suits it is tried on them all.
"""

from collections.abc import Sequence

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.deflate import classic, corrected
from floatcomp.codecs.deflate.settings import HALVED_WINDOW

_ROUNDS = 4

Found = dict[int, tuple[int, bytes | None]]


def search(
    plain: np.ndarray, streams: np.ndarray, spans: np.ndarray, likely: Sequence[int]
) -> Found:
    """By row `start, end, place, size` of `spans`: classic settings, or a preset and corrections.

    `likely` are the classic settings to consider, the commonest first.
    """
    found, untried, presets = Found(), list(likely), set[int]()
    left = np.argsort(-spans[:, 3], kind="stable")

    def try_classic(settings: int, rows: np.ndarray) -> np.ndarray:
        """Returns the rows that the settings do not give."""
        same = classic.matches(plain, spans[rows], settings, streams)
        found.update(dict.fromkeys(rows[same].tolist(), (settings, None)))
        return rows[~same]

    if untried and not try_classic(untried[0], left[:1]).size:
        left = try_classic(untried.pop(0), left[1:])
    finder, jobs = corrected.Finder(plain, streams, corrected.between_blocks()), _jobs(spans)
    misled = False
    for _ in range(_ROUNDS):
        if not left.size:
            break
        preset, seems_right = finder.closest_preset(jobs[left[:1]], misled)
        is_classic = seems_right and preset < kernels.deflate.presets.ZLIB_ROWS
        is_classic = is_classic and not finder.has_flush(jobs[left[:1]])
        # No preset has a smaller window, and only classic zlib is asked for one.
        if is_classic or any(settings >= HALVED_WINDOW for settings in untried):
            while untried and left.size:
                left = try_classic(untried.pop(0), left)
        if preset in presets or not left.size:
            break
        presets.add(preset)
        done = jobs[left]
        for row, code in zip(left.tolist(), finder.corrections(done, preset), strict=True):
            if code is not None and (row not in found or len(code) < len(found[row][1] or b"")):
                found[row] = preset, code
        poor = corrected.are_poor(done)
        misled = bool(poor[0]) and seems_right
        # If the preset was known to suit its own stream poorly, there is no better one.
        left = left[poor & (misled or not poor[0]) | (done["size"] < 0)]
    return found


def _jobs(spans: np.ndarray) -> np.ndarray:
    jobs = corrected.new_jobs(len(spans))
    jobs["floor"], jobs["start"], jobs["end"] = spans[:, 0], spans[:, 0], spans[:, 1]
    jobs["first_bit"], jobs["stop_bit"] = 8 * spans[:, 2], 8 * (spans[:, 2] + spans[:, 3])
    return jobs
