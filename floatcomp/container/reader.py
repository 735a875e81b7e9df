"""Random access to the frames of an archive."""

from collections.abc import Callable, Iterator
from typing import Any, Literal, Self

from floatcomp._binary import Bytes, Reader
from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_HEADER_BYTES
from floatcomp.container import frames, index, short
from floatcomp.container.frames import Entry, Frame
from floatcomp.container.header import MAGIC, PREAMBLE_BYTES, SHORT, Header, parse_header, read_form
from floatcomp.container.index import Summary
from floatcomp.container.scan import scan
from floatcomp.io.source import Source

OPENING_BYTES = PREAMBLE_BYTES + 10


def read_header(read_first: Callable[[int], Bytes]) -> tuple[Header, int, int]:
    """The header of the full form, its hash, and the offset of the first frame."""
    reader = Reader(read_first(OPENING_BYTES), "the data is cut short, or its header")
    reader.take(PREAMBLE_BYTES)
    length = reader.varint(MAX_HEADER_BYTES)
    end = reader.position + length
    data = read_first(end + 8)
    if len(data) < end + 8:
        raise reader.error(f"it declares {end + 8:,} bytes, but only {len(data):,} are there")
    header_hash = frames.checksum(data[:end])
    if header_hash != int.from_bytes(data[end:], "little"):
        raise CorruptDataError("the header is damaged: it does not match its checksum")
    return parse_header(data[reader.position : end]), header_hash, end + 8


class Archive:
    """An archive in bytes, at a path or in a seekable file. Safe to read from several threads.

    `entries` lists the frames and `read(i)` fetches one. If the index is missing or damaged,
    `without_index` decides: "raise", "scan" for the frames, or "salvage" moved ones as well.
    Then `summary` is None, and `index_error` says why.
    """

    def __init__(
        self, origin: Any, *, without_index: Literal["raise", "scan", "salvage"] = "raise"
    ) -> None:
        self.source = Source(origin)
        self.summary: Summary | None = None
        self.short_frame: Frame | None = None
        self.index_seen = False  # by a scan, which then knows where the data ends
        self.next_archive: int | None = None  # where a scan found one joined to this one's end
        self.base: Any = None  # an `engine.base.Base`, for frames that were coded against one
        self.watch: Callable[[Frame, int], None] = lambda frame, length: None  # as in a stream
        self._anywhere = False
        try:
            if read_form(self.source.read(0, PREAMBLE_BYTES)) == SHORT:
                self._open_short()
            else:
                self._open_full(without_index)
        except BaseException:
            self.close()
            raise

    def _open_short(self) -> None:
        self.header, frame = short.read(self.source.read(0, self.source.size))
        entry = Entry(frame.type, frame.place, frame.size, b"", 0, self.source.size, 0)
        self.entries = [entry] if frame.size else []
        self.short_frame, self.summary = frame, Summary(frame.size)

    def _open_full(self, without_index: str) -> None:
        self.header, self.header_hash, self.start = read_header(lambda n: self.source.read(0, n))
        try:
            self.entries, summary = self._read_index()
            self.header, self.summary = summary.complete(self.header), summary
        except CorruptDataError as error:
            if without_index == "raise":
                raise
            self.index_error = CorruptDataError(*error.args)
            # An archive of an archive could hold frames that pass for its own if both headers
            # are equal, which takes two files of unknown size.
            nestable = self.header.kind == "file" and self.header.file_bytes is None
            self._anywhere = without_index == "salvage" and not nestable
            found = list(scan(self.source, self.start, self.header_hash, anywhere=self._anywhere))
            self.index_seen = bool(found) and found[-1].type == frames.INDEX
            if self.index_seen:
                end = found.pop().end + index.END_MARK.size
                self.next_archive = end if self.source.read(end, len(MAGIC)) == MAGIC else None
            self.entries = [index.listed(entry) for entry in found]
        for entry in self.entries:
            frames.require_known(entry)

    def _read_index(self) -> tuple[list[Entry], Summary]:
        end = self.source.size - index.END_MARK.size
        mark = self.source.read(end, index.END_MARK.size) if end >= self.start else b""
        if len(mark) < index.END_MARK.size or mark[8:] != index.END_MAGIC:
            raise CorruptDataError(
                f"the data is cut short, unfinished or followed by other bytes: there is no end "
                f"mark at byte {self.source.size:,}. partial=True (--partial) reads what is there, "
                "and `floatcomp recover` saves it"
            )
        offset = index.END_MARK.unpack(mark)[0]
        try:
            data = self.source.read(offset, frames.MAX_HEAD_BYTES)
            head = frames.read_head(data, offset, self.header_hash)
            if head.entry.type != frames.INDEX or head.entry.end != end:
                raise CorruptDataError(
                    "the end mark points to another frame, as if archives were joined"
                )
            payload = self.source.read(end - head.payload_bytes, head.payload_bytes)
            head.frame(payload)
        except CorruptDataError as error:
            raise CorruptDataError(
                f"the index is damaged: {error}. `floatcomp recover` can rebuild it"
            ) from None
        return index.read_index(payload, self.start, offset)

    def read(self, number: int) -> Frame:
        """Frame `number`, with its stored bytes checked."""
        if self.short_frame:
            return self.short_frame
        entry = self.entries[number]
        data = memoryview(self.source.read(entry.offset, entry.length))
        try:
            head = frames.read_head(data, entry.offset, self.header_hash, anywhere=self._anywhere)
            if index.listed(head.entry) != entry:
                raise CorruptDataError("it is not the frame that the index lists")
            return head.frame(data[entry.length - head.payload_bytes :])
        except CorruptDataError as error:
            self.source.require_undisturbed()
            raise frames.frame_error(number, entry.offset, error) from None

    def fingerprint(self, count: int | None = None) -> int:
        """A hash of the header and the first `count` frames, from checksums already read."""
        if self.short_frame:
            return frames.checksum(short.prefix(self.header)) ^ self.short_frame.checksum
        return frames.checksum(index.write_index(self.entries[:count], Summary(self.header_hash)))

    def __iter__(self) -> Iterator[Frame]:
        for number, entry in enumerate(self.entries):
            self.watch(frame := self.read(number), entry.length)
            yield frame

    def close(self) -> None:
        self.source.close()
        if self.base:
            self.base.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
