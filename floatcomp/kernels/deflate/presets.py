"""The habits of common deflate encoders, as settings of one match finder.

A recipe names a row of `PRESETS`, so rows are only ever added. A row need not be true to its
encoder: where it is not, the corrections are longer.
"""

from typing import NamedTuple

import numpy as np

# How the next token is chosen. A lazy parser gives up a match for a longer one at the next byte.
# One that weighs counts the bits of distances too, one or two bytes on. One that backtracks gives
# up a match if the following one, extended backwards, covers it.
GREEDY, LAZILY, WEIGHING, WEIGHING_TWO, BACKTRACKING = range(5)

WINDOW = 1 << 15
ALL = 258
LOOKAHEAD = 262  # the part of zlib's window that no match reaches
_GOLDEN, _LIBDEFLATE = 2654435761, 0x1E35A7BD


class Preset(NamedTuple):
    style: int
    tries: int  # candidates for each search
    enough: int  # a match of this length ends a search
    good: int = ALL  # with one of this length in hand, a search gets a quarter of the tries
    lazy: int = ALL  # with one of this length there is none
    inner: int = ALL  # the longest match whose inner positions enter the chains
    tail: int = 0  # how many of a longer one's last positions do
    multiplier: int = 0  # of a hash of four bytes; 0 for zlib's hash of three
    hash_bits: int = 15
    shortest: int = 3  # under a hash of four bytes, 3 adds a table of the latest triples
    too_far: int = WINDOW  # the greatest distance for a match of three bytes
    reach: int = WINDOW - LOOKAHEAD
    learns: int = 0  # whether `shortest` follows the corrections


def zlib(level: int, hash_bits: int = 15, window: int = WINDOW) -> Preset:
    tries = (0, 4, 8, 32, 16, 32, 128, 256, 1024, 4096)[level]
    enough = (0, 8, 16, 32, 16, 32, 128, 128, ALL, ALL)[level]
    preset = Preset(GREEDY, tries, enough, hash_bits=hash_bits, reach=window - LOOKAHEAD)
    if level <= 3:
        return preset._replace(inner=3 + level)
    good, lazy = ((4, 4), (8, 16), (8, 16), (8, 32), (32, 128), (32, ALL))[level - 4]
    return preset._replace(style=LAZILY, good=good, lazy=lazy, too_far=4096)


def _zlib_ng(style: int, tries: int, enough: int, **others: int) -> Preset:
    return Preset(style, tries, enough, multiplier=_GOLDEN, hash_bits=16, shortest=4, **others)


def _libdeflate(style: int, tries: int, enough: int) -> Preset:
    far = 4096 if style == GREEDY else 8192
    hashing = {"multiplier": _LIBDEFLATE, "hash_bits": 16}
    return Preset(style, tries, enough, too_far=far, reach=WINDOW - 1, learns=1, **hashing)


_ROWS = [
    *(zlib(level) for level in range(1, 10)),
    *(zlib(level, 16) for level in range(1, 10)),
    _libdeflate(GREEDY, 2, 32)._replace(hash_bits=15, shortest=4, learns=0),
    _libdeflate(GREEDY, 6, 10),
    _libdeflate(GREEDY, 12, 14),
    _libdeflate(GREEDY, 16, 30),
    _libdeflate(WEIGHING, 16, 30),
    _libdeflate(WEIGHING, 35, 65),
    _libdeflate(WEIGHING, 100, 130),
    _libdeflate(WEIGHING_TWO, 300, ALL),
    _libdeflate(WEIGHING_TWO, 600, ALL),
    _zlib_ng(GREEDY, 1, ALL, inner=0),
    _zlib_ng(GREEDY, 4, 8, inner=4, tail=1),
    _zlib_ng(GREEDY, 6, 16, inner=96, tail=1),
    _zlib_ng(GREEDY, 24, 32, inner=192, tail=1),
    _zlib_ng(BACKTRACKING, 32, 32, inner=256, tail=1),
    _zlib_ng(BACKTRACKING, 128, 128, inner=256, tail=1),
    _zlib_ng(LAZILY, 256, 128, good=8, lazy=32),
    _zlib_ng(LAZILY, 1024, ALL, good=32, lazy=128),
    Preset(LAZILY, WINDOW, ALL),  # zlib-ng 9 finds the longest match, or nearly
    _zlib_ng(LAZILY, 128, 128, good=8, lazy=16),  # Chromium, Cloudflare and Go, roughly
    Preset(LAZILY, 130, ALL, good=32, lazy=128, too_far=8191, reach=WINDOW - 258),  # miniz 6
    Preset(GREEDY, 1, ALL, inner=0, too_far=8191, reach=WINDOW),  # miniz 1
    Preset(WEIGHING, 128, ALL, reach=WINDOW),  # optimal parsers
    Preset(GREEDY, 1, ALL, reach=1),  # runs alone
    Preset(GREEDY, 0, ALL),  # literals alone
]
PRESETS = np.array([tuple(row) for row in _ROWS], [(name, np.int64) for name in Preset._fields])

ZLIB_ROWS = 18
# Levels 1 to 9 of zlib, zlib with more memory, libdeflate and zlib-ng come first in `PRESETS`.
_COMMONEST = [9 * family + level - 1 for level in (6, 9, 1) for family in (0, 2, 3)]
LIKELY = tuple(dict.fromkeys([*_COMMONEST, *range(len(_ROWS))]))
