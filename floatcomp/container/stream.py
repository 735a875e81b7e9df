"""Reads an archive once from start to end, as from a pipe."""

from collections.abc import Callable, Iterator
from typing import BinaryIO

from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_PAYLOAD_BYTES
from floatcomp.container import frames, index, short
from floatcomp.container.frames import Entry, Frame
from floatcomp.container.header import PREAMBLE_BYTES, SHORT, read_form
from floatcomp.container.index import Summary
from floatcomp.container.reader import read_header
from floatcomp.io.source import read_fully

_BLOCK = 1 << 20


class StreamReader:
    """Iterating gives each frame, checked. `summary` is set once the end mark has been read.

    `watch`, if set, is called with each frame and its stored length.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._buffer = bytearray()
        self._short_frame: Frame | None = None
        self.offset = 0
        self.watch: Callable[[Frame, int], None] = lambda frame, length: None
        self.summary: Summary | None = None
        if read_form(self._peek(PREAMBLE_BYTES)) == SHORT:
            self.header, self._short_frame = short.read(self._take(MAX_PAYLOAD_BYTES))
            self.summary = Summary(self._short_frame.size)
        else:
            self.header, self._header_hash, start = read_header(self._peek)
            self._take(start)

    def __iter__(self) -> Iterator[Frame]:
        if self._short_frame:
            if self._short_frame.size:
                self.watch(self._short_frame, self.offset)
                yield self._short_frame
            return
        start, seen = self.offset, list[Entry]()
        while True:
            entry, frame = self._next_frame(len(seen))
            if entry.type == frames.INDEX:
                break
            frames.require_known(entry)
            seen.append(index.listed(entry))
            self.watch(frame, entry.length)
            yield frame
        listed, summary = index.read_index(frame.payload, start, entry.offset)
        if listed != seen:
            raise CorruptDataError("the index is damaged: it lists other frames than were read")
        mark = self._take(index.END_MARK.size + 1)
        if mark != index.END_MARK.pack(entry.offset, index.END_MAGIC):
            raise CorruptDataError("the end mark is cut short, damaged or followed by other bytes")
        self.header, self.summary = summary.complete(self.header), summary

    def _next_frame(self, number: int) -> tuple[Entry, Frame]:
        offset, data = self.offset, self._peek(frames.MAX_HEAD_BYTES)
        try:
            head = frames.read_head(data, offset, self._header_hash)
            self._take(head.entry.length - head.payload_bytes)
            return head.entry, head.frame(self._take(head.payload_bytes))
        except CorruptDataError as error:
            if self.offset == offset and len(data) < frames.MAX_HEAD_BYTES:
                raise CorruptDataError(
                    f"the data is cut short or damaged at byte {offset:,}, after {number} chunks"
                ) from None
            raise frames.frame_error(number, offset, error) from None

    def _peek(self, count: int) -> bytes:
        # Block by block, so that memory follows the bytes that arrive and not those claimed.
        while (missing := count - len(self._buffer)) > 0:
            if not (block := read_fully(self._file, min(missing, _BLOCK))):
                break
            self._buffer += block
        return bytes(memoryview(self._buffer)[:count])

    def _take(self, count: int) -> bytes:
        data = self._peek(count)
        del self._buffer[:count]
        self.offset += len(data)
        return data
