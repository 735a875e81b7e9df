"""What tells one deflate encoder from another, as one integer.

It is zlib's level (0 to 9), plus `_MORE_MEMORY` for its memLevel 9 rather than 8, plus 64 for each
halving of the 32 KiB window. A raw stream may instead have `_GNU` plus a level of GNU gzip.
"""

from typing import Any

from floatcomp._errors import CorruptDataError

DEFAULT = 6

_MORE_MEMORY, _GNU, HALVED_WINDOW = 16, 32, 64
MAX_SETTINGS = 7 * HALVED_WINDOW - 1

_LEVELS = (6, 9, 1, 5, 4, 3, 2, 7, 8)  # the commonest first
LIKELY_ZLIB = (*_LEVELS, 0, *(level + _MORE_MEMORY for level in _LEVELS))
LIKELY_RAW = (*(level + variant for level in _LEVELS for variant in (0, _GNU)), *LIKELY_ZLIB[9:])


def is_valid(settings: int, raw: bool = True) -> bool:
    if settings & _GNU:
        return raw and _GNU + 1 <= settings <= _GNU + 9
    return 0 <= settings <= MAX_SETTINGS and settings & 15 <= 9


def configure(work: Any, settings: int, raw: bool) -> Any:
    if not is_valid(settings, raw):
        raise CorruptDataError(f"a deflated stream is damaged: it has the settings {settings}")
    memory_level = 9 if settings & _MORE_MEMORY else 8
    work.configure(settings & 15, memory_level, 15 - settings // HALVED_WINDOW, settings & _GNU > 0)
    return work
