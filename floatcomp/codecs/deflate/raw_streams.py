"""One raw stream of any length, piece by piece, as in gzip and zip files."""

from collections.abc import Iterator

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp.codecs.deflate.buffers import (
    BLOCK_BYTES,
    NOTHING,
    as_array,
    gnu_leftovers,
    padded,
    room_for,
)
from floatcomp.codecs.deflate.settings import DEFAULT, LIKELY_RAW, configure, is_valid

_PROBE_BYTES = 1 << 15
_REPLAY_BYTES = 1 << 25


class Deflater:
    """Writes one raw stream in pieces. The result does not depend on where they are cut."""

    def __init__(self, settings: int) -> None:
        self._work = configure(kernels.deflate.encoder.new_workspace(), settings)
        self._recent = b""
        self._started = False

    def write(self, data: Bytes) -> bytes:
        return self._compress(data, final=False)

    def finish(self) -> bytes:
        return self._compress(b"", final=True)

    def _compress(self, piece: Bytes, final: bool) -> bytes:
        data = padded(self._recent, piece, gnu_leftovers(self._recent) if final else b"")
        end = len(self._recent) + memoryview(piece).nbytes
        job = np.array([[0, end, 0, 0]], np.int64)
        out = np.empty(room_for(data.size) + BLOCK_BYTES, np.uint8)
        kernels.deflate.encoder.compress(data, job, self._started, final, self._work, out, NOTHING)
        self._started = True
        self._recent = data[self._work.forget_old_input() : end].tobytes()
        return out[: job[0, 3]].tobytes()


class SettingsSearch:
    """Finds the settings of one raw stream, which arrives in pieces beside its content.

    It follows one candidate at a time, and starts over with the next at the first wrong byte. For
    that it keeps the first `_REPLAY_BYTES`; a candidate that fails later has no successor.
    """

    def __init__(self, hint: int = DEFAULT) -> None:
        self._candidates: Iterator[int] = filter(is_valid, dict.fromkeys((hint, *LIKELY_RAW)))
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
        content, start, step = as_array(data).data, 0, _PROBE_BYTES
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
