"""Streams of classic zlib, which need no corrections: their settings give them.

Settings are zlib's level (0 to 9), plus `_MORE_MEMORY` for its memLevel 9 rather than 8, plus 64
for each halving of the 32 KiB window. Release 1.0 also wrote `_GNU` plus a level of GNU gzip.
"""

import functools
import threading
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.deflate.recipe import NOTHING, padded, room_for

_MORE_MEMORY, _GNU, HALVED_WINDOW = 16, 32, 64
MAX_SETTINGS = 7 * HALVED_WINDOW - 1

_LEVELS = (6, 9, 1, 5, 4, 3, 2, 7, 8)  # the commonest first
LIKELY = (*_LEVELS, 0, *(level + _MORE_MEMORY for level in _LEVELS))

_BLOCK_BYTES = 1 << 18  # more than any one block takes
_local = threading.local()


@functools.cache
def zlib_header(settings: int) -> bytes:
    """The first two bytes of a zlib stream: the window, the rough level, and a check."""
    level = _check(settings) & 15
    effort = (level >= 2) + (level >= 6) + (level >= 7)
    header = (7 - settings // HALVED_WINDOW) << 12 | 8 << 8 | effort << 6
    return (header + 31 - header % 31).to_bytes(2, "big")


def likely_for(header: bytes) -> list[int]:
    """The settings that give this zlib header."""
    options = (HALVED_WINDOW * (7 - (header[0] >> 4)) + option for option in LIKELY)
    return [each for each in options if 0 <= each <= MAX_SETTINGS and zlib_header(each) == header]


def _check(settings: int) -> int:
    if settings & _GNU or not 0 <= settings <= MAX_SETTINGS or settings & 15 > 9:
        raise CorruptDataError(f"a deflated stream is damaged: it has the settings {settings}")
    return settings


@functools.cache
def _configuration(settings: int, gnu: bool) -> tuple[Any, int, bool]:
    """As `encoder.compress` takes it."""
    more_memory = _check(settings) & _MORE_MEMORY > 0
    window = 1 << 15 - settings // HALVED_WINDOW
    preset = kernels.deflate.presets.zlib(settings & 15, 15 + more_memory, window)
    return tuple(preset), (1 << 14 + (more_memory or gnu)) - 1, gnu


def matches(plain: np.ndarray, spans: np.ndarray, settings: int, streams: np.ndarray) -> np.ndarray:
    """For each row `start, end, place, size` of `spans`: do the settings give that stream?"""
    return rebuild(plain, spans, settings, np.empty(_BLOCK_BYTES, np.uint8), streams) == spans[:, 3]


def rebuild(
    plain: np.ndarray,
    spans: np.ndarray,
    settings: int,
    out: np.ndarray,
    expected: np.ndarray = NOTHING,
) -> np.ndarray:
    """For each row `start, end, place, room` of `spans`, write a stream. Returns their sizes."""
    if not hasattr(_local, "work"):
        _local.work = kernels.deflate.encoder.new_workspace()
    habits, jobs = _configuration(settings, False), spans.copy()
    kernels.deflate.encoder.compress(plain, jobs, False, True, _local.work, habits, out, expected)
    return jobs[:, 3]


def classic_stream(blocks: Iterable[Bytes], settings: int) -> Iterator[bytes]:
    """One raw stream of any length. It does not depend on where the blocks are cut."""
    encoder, gnu, recent = kernels.deflate.encoder, 1 <= settings - _GNU <= 9, b""
    work, habits = encoder.new_workspace(), _configuration(settings - _GNU * gnu, gnu)
    for number, block in enumerate(chain(blocks, [None])):
        data = padded(recent, _gnu_leftovers(recent) if block is None else block)
        end = len(recent) + (0 if block is None else memoryview(block).nbytes)
        job = np.array([[0, end, 0, 0]], np.int64)
        out = np.empty(room_for(data.size) + _BLOCK_BYTES, np.uint8)
        encoder.compress(data, job, number > 0, block is None, work, habits, out, NOTHING)
        recent = data[work.forget_old_input() : end].tobytes()
        yield out[: job[0, 3]].tobytes()


def _gnu_leftovers(content: bytes) -> bytes:
    """What GNU gzip's window holds after the input: two zeros, then whatever was there."""
    stale = content[2 - (1 << 15) :][:256] if len(content) >= 1 << 16 else b""
    return (bytes(2) + stale).ljust(258, b"\0")
