"""What tells one deflate encoder from another, as one integer.

It is zlib's level (0 to 9), plus `_MORE_MEMORY` for its memLevel 9 rather than 8, plus 64 for each
halving of the 32 KiB window. A raw stream may instead have `GNU` plus a level of GNU gzip.
"""

from typing import Any

from floatcomp._errors import CorruptDataError

DEFAULT = 6

_MORE_MEMORY, GNU, HALVED_WINDOW = 16, 32, 64
MAX_SETTINGS = 7 * HALVED_WINDOW - 1

_LEVELS = (6, 9, 1, 5, 4, 3, 2, 7, 8)  # the commonest first
LIKELY_ZLIB = (*_LEVELS, 0, *(level + _MORE_MEMORY for level in _LEVELS))
LIKELY_RAW = (*(level + variant for level in _LEVELS for variant in (0, GNU)), *LIKELY_ZLIB[9:])


def is_valid(settings: int, raw: bool = True) -> bool:
    if settings & GNU:
        return raw and GNU + 1 <= settings <= GNU + 9
    return 0 <= settings <= MAX_SETTINGS and settings & 15 <= 9


def check(settings: int, raw: bool) -> int:
    if not is_valid(settings, raw):
        raise CorruptDataError(f"a deflated stream is damaged: it has the settings {settings}")
    return settings


def zlib_header(settings: int) -> int:
    """The first two bytes of a zlib stream: the window, the rough level, and a check."""
    level = settings & 15
    effort = (level >= 2) + (level >= 6) + (level >= 7)
    header = (7 - settings // HALVED_WINDOW) << 12 | 8 << 8 | effort << 6
    return header + 31 - header % 31


def likely_for(header: int) -> list[int]:
    """The settings that give this zlib header."""
    window = HALVED_WINDOW * (7 - (header >> 12))
    options = (window + option for option in LIKELY_ZLIB)
    return [each for each in options if is_valid(each, raw=False) and zlib_header(each) == header]


def configure(work: Any, settings: int) -> Any:
    check(settings, raw=True)
    memory_level = 9 if settings & _MORE_MEMORY else 8
    work.configure(settings & 15, memory_level, 15 - settings // HALVED_WINDOW, settings & GNU > 0)
    return work
