"""Restores the frames that hold the bytes of a file outside its arrays."""

import bisect
import contextlib
import copy
from collections.abc import Iterator
from typing import Any

from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.container import Archive, Entry, Frame, Header
from floatcomp.container.frames import PIECE, ZEROS
from floatcomp.engine.mapped.reading import PartDecoder, parts_of
from floatcomp.frontends import fallback
from floatcomp.frontends.contract import hook

Run = tuple[int, Bytes]  # bytes of the file, behind their offset


class PieceReader:
    """Restores PIECE frames. A piece flows around the arrays that the header places in it,
    or holds some parts of the header's map."""

    def __init__(self, header: Header, archive: Archive | None = None) -> None:
        self.parts = header.array_map and PartDecoder(header.array_map, archive)
        self._unpack = hook(header.kind, "unpack") or fallback.unpack
        self.joiner = (joiner := hook(header.kind, "Joiner")) and joiner()
        self._holes = sorted((a.offset, a.end) for a in header.arrays if a.nbytes)

    def restarted(self) -> "PieceReader":
        other = copy.copy(self)
        other.joiner = self.joiner and type(self.joiner)()
        return other

    def unpack(self, frame: Frame, number: int) -> Any:
        with _naming(number):
            if not frame.place:
                raise CorruptDataError("it has no place")
            if frame.type == ZEROS:
                return bytes(frame.size)
            if self.parts:
                return self.parts.decode(frame)
            return self._unpack(memoryview(frame.payload), frame.size)

    def join(self, frame: Frame, number: int, unpacked: Any) -> memoryview:
        with _naming(number):
            if frame.type == PIECE and self.joiner:
                unpacked = self.joiner.join(unpacked)
            data = memoryview(unpacked)
            if data.nbytes != frame.size:
                raise CorruptDataError(f"it gives {data.nbytes:,} bytes, not {frame.size:,}")
        frame.check(data, f"chunk {number}")
        return data.cast("B") if frame.size else memoryview(b"")

    def runs(self, frame: Frame, number: int, unpacked: Any) -> list[Run]:
        data, runs = self.join(frame, number, unpacked), list[Run]()
        for start, stop in self.spans(frame):
            runs.append((start, data[: stop - start]))
            data = data[stop - start :]
        return runs

    def spans(self, piece: Entry | Frame) -> Iterator[tuple[int, int]]:
        if not (piece.place and piece.size):
            return
        if self.parts and piece.type == PIECE:
            yield from self.parts.map.spans(parts_of(self.parts.map, piece))
            return
        offset, size = piece.place[0], piece.size
        for hole in range(bisect.bisect_left(self._holes, (offset + 1, 0)), len(self._holes)):
            start, end = self._holes[hole]
            if start >= offset + size:
                break
            if start > offset:
                yield offset, start
                size -= start - offset
            offset = end
        yield offset, offset + size


@contextlib.contextmanager
def _naming(number: int) -> Iterator[None]:
    try:
        yield
    except CorruptDataError as error:
        raise CorruptDataError(f"chunk {number} cannot be decoded: {error}") from None
