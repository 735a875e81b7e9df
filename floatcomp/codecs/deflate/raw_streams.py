"""One raw stream of any length, piece by piece, as in gzip and zip files."""

from collections.abc import Iterable, Iterator

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp.codecs.deflate.buffers import (
    BLOCK_BYTES,
    NOTHING,
    gnu_leftovers,
    padded,
    room_for,
)
from floatcomp.codecs.deflate.settings import configure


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


def classic_stream(blocks: Iterable[Bytes], settings: int) -> Iterator[bytes]:
    deflater = Deflater(settings)
    yield from map(deflater.write, blocks)
    yield deflater.finish()
