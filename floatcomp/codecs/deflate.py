"""Re-creates deflate streams, so that files which hold them can be restored byte for byte.

Deflate's output is not unique, and the local zlib may be another implementation. So a file is
stored inflated only if our own encoder, given some *settings*, writes the very same stream.

Settings are one integer: zlib's level (0 to 9), plus `_MORE_MEMORY` for its memLevel 9 rather
than 8, plus 64 for each halving of the 32 KiB window. A raw stream may instead have `_GNU` plus a
level of GNU gzip.
"""

import threading
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError

DEFAULT = 6
UNEXPLAINED = -1

_MORE_MEMORY, _GNU, _HALVED_WINDOW = 16, 32, 64
MAX_SETTINGS = 7 * _HALVED_WINDOW - 1

_LIKELY_LEVELS = (6, 9, 1, 5, 4, 3, 2, 7, 8)
_ZLIB = (*_LIKELY_LEVELS, 0, *(level + _MORE_MEMORY for level in _LIKELY_LEVELS))
_RAW = (*(level + variant for level in _LIKELY_LEVELS for variant in (0, _GNU)), *_ZLIB[9:])

_HEADER_BYTES, _TRAILER_BYTES = 2, 4
_BLOCK_BYTES = 1 << 18  # more than any one block takes
_PROBE_BYTES = 1 << 15
_REPLAY_BYTES = 1 << 25

_PADDING = bytes(8)
_NOTHING = np.frombuffer(b"", np.uint8)
_local = threading.local()


def inflate(stream: Bytes, limit: int, *, raw: bool = False) -> bytes | None:
    """The content, or None unless this is exactly one valid stream of at most `limit` bytes."""
    inflater = zlib.decompressobj(-15 if raw else 15)
    try:
        data = inflater.decompress(stream, limit + 1)
    except zlib.error:
        return None
    return data if inflater.eof and not inflater.unused_data and len(data) <= limit else None


def explain(data: Bytes, stream: Bytes, hint: int = DEFAULT, *, raw: bool = False) -> int | None:
    """The settings with which `recreate` makes `stream` from `data`, if there are any."""
    if raw:
        explainer = Explainer(hint)
        explainer.feed(data, stream)
        return explainer.finish()
    plain, packed = _as_array(data), _as_array(stream)
    settings = int(explain_all(plain, [0], [plain.size], packed, [0], [packed.size], hint)[0])
    return None if settings == UNEXPLAINED else settings


def recreate(data: Bytes, settings: int, *, raw: bool = False) -> bytes:
    if raw:
        deflater = Deflater(settings)
        return deflater.write(data) + deflater.finish()
    plain = _as_array(data)
    return recreate_all(plain, [0], [plain.size], [settings])[0].tobytes()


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
    plain, streams = _as_array(plain), _as_array(streams)
    plain_starts, plain_ends = _spans(plain, plain_starts, plain_ends)
    starts, ends = _spans(streams, starts, ends)
    found = np.full(starts.size, UNEXPLAINED, np.int64)

    rows = np.flatnonzero(ends - starts > _HEADER_BYTES + _TRAILER_BYTES)
    trailers = streams[ends[rows, None] + np.arange(-_TRAILER_BYTES, 0)]
    rows = rows[(trailers == _trailers(plain, plain_starts[rows], plain_ends[rows])).all(axis=1)]
    headers = streams[starts[rows]].astype(np.int64) << 8 | streams[starts[rows] + 1]
    sizes = ends - starts - _HEADER_BYTES - _TRAILER_BYTES
    jobs = np.column_stack([plain_starts, plain_ends, starts + _HEADER_BYTES, sizes])

    plain, scratch = _padded(plain), np.empty(_BLOCK_BYTES, np.uint8)
    for header in np.unique(headers).tolist():
        left = rows[headers == header]
        window = _HALVED_WINDOW * (7 - (header >> 12))
        for settings in dict.fromkeys([hint, *(window + option for option in _ZLIB)]):
            if left.size and _is_valid(settings, raw=False) and _header(settings) == header:
                tried = jobs[left]
                kernels.deflate.compress(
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
    plain, settings = _as_array(plain), np.asarray(settings)
    starts, ends = _spans(plain, starts, ends)
    room = _room(ends - starts) + _HEADER_BYTES + _TRAILER_BYTES
    places, sizes = np.cumsum(room) - room, np.zeros_like(room)
    jobs = np.column_stack([starts, ends, places + _HEADER_BYTES, sizes])

    plain, buffer = _padded(plain), np.empty(room.sum(), np.uint8)
    for chosen in np.unique(settings).tolist():
        rows = np.flatnonzero(settings == chosen)
        done = jobs[rows]
        kernels.deflate.compress(plain, done, False, True, _shared(chosen), buffer, _NOTHING)
        sizes[rows] = _HEADER_BYTES + done[:, 3] + _TRAILER_BYTES
        buffer[places[rows]], buffer[places[rows] + 1] = divmod(_header(chosen), 256)
    buffer[(places + sizes)[:, None] + np.arange(-_TRAILER_BYTES, 0)] = _trailers(
        plain, starts, ends
    )

    out = np.empty(sizes.sum(), np.uint8)
    kernels.zlib_wrapper.close_gaps(buffer, places, sizes, out)
    return out, np.cumsum(sizes)


class Deflater:
    """Writes one raw stream in pieces. The result does not depend on where they are cut."""

    def __init__(self, settings: int) -> None:
        self._work = _configure(kernels.deflate.new_workspace(), settings, raw=True)
        self._recent = b""
        self._started = False

    def write(self, data: Bytes) -> bytes:
        return self._compress(data, final=False)

    def finish(self) -> bytes:
        return self._compress(b"", final=True)

    def _compress(self, piece: Bytes, final: bool) -> bytes:
        data = _padded(self._recent, piece, self._leftovers() if final else b"")
        end = len(self._recent) + memoryview(piece).nbytes
        job = np.array([[0, end, 0, 0]], np.int64)
        out = np.empty(_room(data.size) + _BLOCK_BYTES, np.uint8)
        kernels.deflate.compress(data, job, self._started, final, self._work, out, _NOTHING)
        self._started = True
        self._recent = data[self._work.forget_old_input() : end].tobytes()
        return out[: job[0, 3]].tobytes()

    def _leftovers(self) -> bytes:
        """What GNU gzip's window holds after the input: two zeros, then whatever was there."""
        stale = self._recent[2 - (1 << 15) :] if len(self._recent) >= 1 << 16 else b""
        return (bytes(2) + stale).ljust(258, b"\0")[:258]


class Explainer:
    """Finds the settings of one raw stream, which arrives in pieces beside its content.

    It follows one candidate at a time, and starts over with the next at the first wrong byte. For
    that it keeps the first `_REPLAY_BYTES`; a candidate that fails later has no successor.
    """

    def __init__(self, hint: int = DEFAULT) -> None:
        self._candidates: Iterator[int] = filter(_is_valid, dict.fromkeys((hint, *_RAW)))
        self._trial: _Trial | None = _Trial(next(self._candidates))
        self._history: list[tuple[bytes, bytes]] = []
        self._seen = 0

    def feed(self, data: Bytes, stream: Bytes) -> bool:
        """Take more of the content and more of the stream. False means that nothing explains it."""
        if self._trial and not self._trial.feed(data, stream):
            self._start_over((data, stream))
        self._seen += len(data) + len(stream)
        if self._trial and self._seen <= _REPLAY_BYTES:
            self._history.append((bytes(data), bytes(stream)))
        elif self._trial:
            self._history, self._candidates = [], iter(())
        return self._trial is not None

    def finish(self) -> int | None:
        while self._trial and not self._trial.finish():
            self._start_over()
        return self._trial.settings if self._trial else None

    def _start_over(self, *latest: tuple[Bytes, Bytes]) -> None:
        pieces = (*self._history, *latest)
        trials = map(_Trial, self._candidates)
        self._trial = next((t for t in trials if all(t.feed(*piece) for piece in pieces)), None)


class _Trial:
    """Compares what one setting writes with the stream, whichever of the two is ahead."""

    def __init__(self, settings: int) -> None:
        self.settings = settings
        self._deflater = Deflater(settings)
        self._ours, self._theirs = bytearray(), bytearray()

    def feed(self, data: Bytes, stream: Bytes) -> bool:
        self._theirs += stream
        content, start, step = _as_array(data).data, 0, _PROBE_BYTES
        while start < len(content):
            if not self._agrees(self._deflater.write(content[start : start + step])):
                return False
            start, step = start + step, min(2 * step, _REPLAY_BYTES)
        return self._agrees(b"") and len(self._ours) + len(self._theirs) <= _REPLAY_BYTES

    def finish(self) -> bool:
        return self._agrees(self._deflater.finish()) and self._ours == self._theirs

    def _agrees(self, written: bytes) -> bool:
        self._ours += written
        common = min(len(self._ours), len(self._theirs))
        same = self._ours[:common] == self._theirs[:common]
        del self._ours[:common], self._theirs[:common]
        return same


def _is_valid(settings: int, raw: bool = True) -> bool:
    if settings & _GNU:
        return raw and _GNU + 1 <= settings <= _GNU + 9
    return 0 <= settings <= MAX_SETTINGS and settings & 15 <= 9


def _configure(work: Any, settings: int, raw: bool) -> Any:
    if not _is_valid(settings, raw):
        raise CorruptDataError(f"a deflated stream is damaged: it has the settings {settings}")
    memory_level = 9 if settings & _MORE_MEMORY else 8
    work.configure(
        settings & 15, memory_level, 15 - settings // _HALVED_WINDOW, settings & _GNU > 0
    )
    return work


def _shared(settings: int) -> Any:
    """This thread's workspace, for streams that are done within one call."""
    if not hasattr(_local, "work"):
        _local.work = kernels.deflate.new_workspace()
    return _configure(_local.work, settings, raw=False)


def _header(settings: int) -> int:
    """The first two bytes of a zlib stream: the window, the rough level, and a check."""
    level = settings & 15
    effort = (level >= 2) + (level >= 6) + (level >= 7)
    header = (7 - settings // _HALVED_WINDOW) << 12 | 8 << 8 | effort << 6
    return header + 31 - header % 31


def _trailers(plain: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The last four bytes of each zlib stream, as rows."""
    checksums = np.empty(starts.size, np.uint32)
    kernels.zlib_wrapper.adler32(plain, starts, ends, checksums)
    return checksums.astype(">u4").view(np.uint8).reshape(-1, _TRAILER_BYTES)


def _room(size: Any) -> Any:
    """No block is longer than with the fixed code, which takes at most 9 bits a byte."""
    return size + size // 8 + size // 1024 + 32


def _spans(data: np.ndarray, starts: ArrayLike, ends: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    starts, ends = np.array(starts, np.int64), np.array(ends, np.int64)
    if starts.shape != ends.shape or ((starts < 0) | (starts > ends) | (ends > data.size)).any():
        raise CorruptDataError("a deflated stream is damaged: it lies outside its data")
    return starts, ends


def _padded(*parts: Any) -> np.ndarray:
    """The kernel reads whole words, and so a little past its input."""
    return _as_array(b"".join((*parts, _PADDING)))


def _as_array(data: Bytes | np.ndarray) -> np.ndarray:
    return np.frombuffer(memoryview(data).toreadonly(), np.uint8)  # type: ignore[arg-type]
