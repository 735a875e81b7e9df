"""Finds out what wrote each of many raw streams, at little more than the cost of one pass.

Streams that lie together mostly share their encoder. So the largest one that is left stands for
the rest: what suits it is tried on them all.
"""

import functools
from collections.abc import Sequence

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.deflate import classic, corrected

_MOST_PRESETS = 4
_TOKENS_PER_MISS, _SPARE_MISSES = 200, 8  # with more misses, another preset may suit better
_BLOCK_BYTES = 1 << 15  # wrong settings are found out after a block, of about this size

Found = dict[int, tuple[int, bytes | None]]


def search(finder: corrected.Finder, jobs: np.ndarray, likely: Sequence[int] = ()) -> Found:
    """By the number of each job: classic settings, or a preset and corrections.

    `likely` are the classic settings to consider, the commonest first.
    """
    plain, streams, _ = finder.inputs
    sizes = (jobs["stop_bit"] - jobs["first_bit"]) // 8
    spans = np.column_stack([jobs["start"], jobs["end"], jobs["first_bit"] // 8, sizes])
    found, presets, left = Found(), set[int](), np.argsort(-sizes, kind="stable")

    @functools.cache
    def gives(row: int, settings: int) -> bool:
        return bool(classic.matches(plain, spans[[row]], settings, streams)[0])

    def try_classic(rows: np.ndarray, options: Sequence[int]) -> np.ndarray:
        """Returns the rows that are left once none of the options gives the first."""
        while rows.size:
            if (settings := next((s for s in options if gives(rows[0], s)), None)) is None:
                break
            same = np.append(True, classic.matches(plain, spans[rows[1:]], settings, streams))
            found.update(dict.fromkeys(rows[same].tolist(), (settings, None)))
            rows = rows[~same]
        return rows

    # No preset has a smaller window, and only classic zlib is asked for one.
    is_small = max(likely, default=0) >= classic.HALVED_WINDOW
    left = try_classic(left, likely if is_small else likely[:1])
    misled = False
    while left.size and len(presets) < _MOST_PRESETS:
        preset, seems_right = finder.closest_preset(jobs[left[:1]], misled)
        if seems_right and preset < kernels.deflate.presets.ZLIB_ROWS:
            # A short trial cannot tell all levels apart, so others are tried while that is cheap.
            first, level = left[0], preset % 9 + 1
            count = 3 + sizes[left].sum() // 8 // min(sizes[first], _BLOCK_BYTES)
            count = count if sizes[first] > _BLOCK_BYTES // 4 else len(likely)
            ranked = sorted(likely, key=lambda settings: settings & 15 not in (0, level))
            left = try_classic(left, ranked[:count])
            if first not in left[:1]:
                continue
        if preset in presets:
            break
        presets.add(preset)
        done = jobs[left]
        for row, code in zip(left.tolist(), finder.corrections(done, preset), strict=True):
            if code is not None and (row not in found or len(code) < len(found[row][1] or b"")):
                found[row] = preset, code
        poor = done["misses"] > done["tokens"] // _TOKENS_PER_MISS + _SPARE_MISSES
        misled = bool(poor[0]) and seems_right
        # If the preset was known to suit its own stream poorly, there is no better one.
        left = left[poor & (misled or not poor[0]) | (done["size"] < 0)]
    return found
