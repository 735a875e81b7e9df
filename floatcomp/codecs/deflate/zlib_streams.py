"""Many short zlib streams at once, as the arrays of a mass-spectrometry run are."""

import threading
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.deflate.buffers import BLOCK_BYTES, NOTHING, as_array, padded, room_for
from floatcomp.codecs.deflate.settings import (
    DEFAULT,
    HALVED_WINDOW,
    LIKELY_ZLIB,
    configure,
    is_valid,
)

UNEXPLAINED = -1

_HEADER_BYTES, _TRAILER_BYTES = 2, 4
_local = threading.local()


def inflate(stream: Bytes, limit: int) -> bytes | None:
    """The content, or None unless this is exactly one valid stream of at most `limit` bytes."""
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(stream, limit + 1)
    except zlib.error:
        return None
    return data if inflater.eof and not inflater.unused_data and len(data) <= limit else None


def explain_all(
    plain: Bytes | np.ndarray,
    plain_starts: ArrayLike,
    plain_ends: ArrayLike,
    streams: Bytes | np.ndarray,
    starts: ArrayLike,
    ends: ArrayLike,
    hint: int = DEFAULT,
) -> np.ndarray:
    """For many zlib streams and their contents, the settings of each, or UNEXPLAINED."""
    plain, streams = as_array(plain), as_array(streams)
    plain_starts, plain_ends = _spans(plain, plain_starts, plain_ends)
    starts, ends = _spans(streams, starts, ends)
    found = np.full(starts.size, UNEXPLAINED, np.int64)

    rows = np.flatnonzero(ends - starts > _HEADER_BYTES + _TRAILER_BYTES)
    trailers = streams[ends[rows, None] + np.arange(-_TRAILER_BYTES, 0)]
    rows = rows[(trailers == _trailers(plain, plain_starts[rows], plain_ends[rows])).all(axis=1)]
    headers = streams[starts[rows]].astype(np.int64) << 8 | streams[starts[rows] + 1]
    sizes = ends - starts - _HEADER_BYTES - _TRAILER_BYTES
    jobs = np.column_stack([plain_starts, plain_ends, starts + _HEADER_BYTES, sizes])

    plain, scratch = padded(plain), np.empty(BLOCK_BYTES, np.uint8)
    for header in np.unique(headers).tolist():
        left = rows[headers == header]
        window = HALVED_WINDOW * (7 - (header >> 12))
        for settings in dict.fromkeys([hint, *(window + option for option in LIKELY_ZLIB)]):
            if left.size and is_valid(settings, raw=False) and _header(settings) == header:
                tried = jobs[left]
                kernels.deflate.encoder.compress(
                    plain, tried, False, True, _shared(settings), scratch, streams
                )
                same = tried[:, 3] == sizes[left]
                found[left[same]] = settings
                left = left[~same]
    return found


def recreate_all(
    plain: Bytes | np.ndarray, starts: ArrayLike, ends: ArrayLike, settings: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Many zlib streams, one after another in a uint8 array, and where each ends."""
    plain, settings = as_array(plain), np.asarray(settings)
    starts, ends = _spans(plain, starts, ends)
    room = room_for(ends - starts) + _HEADER_BYTES + _TRAILER_BYTES
    places, sizes = np.cumsum(room) - room, np.zeros_like(room)
    jobs = np.column_stack([starts, ends, places + _HEADER_BYTES, sizes])

    plain, buffer = padded(plain), np.empty(room.sum(), np.uint8)
    for chosen in np.unique(settings).tolist():
        rows = np.flatnonzero(settings == chosen)
        done = jobs[rows]
        kernels.deflate.encoder.compress(plain, done, False, True, _shared(chosen), buffer, NOTHING)
        sizes[rows] = _HEADER_BYTES + done[:, 3] + _TRAILER_BYTES
        buffer[places[rows]], buffer[places[rows] + 1] = divmod(_header(chosen), 256)
    buffer[(places + sizes)[:, None] + np.arange(-_TRAILER_BYTES, 0)] = _trailers(
        plain, starts, ends
    )

    out = np.empty(sizes.sum(), np.uint8)
    kernels.deflate.zlib_wrapper.close_gaps(buffer, places, sizes, out)
    return out, np.cumsum(sizes)


def _shared(settings: int) -> Any:
    """This thread's workspace, for streams that are done within one call."""
    if not hasattr(_local, "work"):
        _local.work = kernels.deflate.encoder.new_workspace()
    return configure(_local.work, settings, raw=False)


def _header(settings: int) -> int:
    """The first two bytes of a zlib stream: the window, the rough level, and a check."""
    level = settings & 15
    effort = (level >= 2) + (level >= 6) + (level >= 7)
    header = (7 - settings // HALVED_WINDOW) << 12 | 8 << 8 | effort << 6
    return header + 31 - header % 31


def _trailers(plain: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The last four bytes of each zlib stream, as rows."""
    checksums = np.empty(starts.size, np.uint32)
    kernels.deflate.zlib_wrapper.adler32(plain, starts, ends, checksums)
    return checksums.astype(">u4").view(np.uint8).reshape(-1, _TRAILER_BYTES)


def _spans(data: np.ndarray, starts: ArrayLike, ends: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    starts, ends = np.array(starts, np.int64), np.array(ends, np.int64)
    if starts.shape != ends.shape or ((starts < 0) | (starts > ends) | (ends > data.size)).any():
        raise CorruptDataError("a deflated stream is damaged: it lies outside its data")
    return starts, ends
