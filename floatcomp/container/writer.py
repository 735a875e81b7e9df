"""Writes an archive in one pass, without seeking."""

from collections.abc import Iterable

from floatcomp._binary import Write, blob
from floatcomp.container import frames, index
from floatcomp.container.frames import Entry, Frame
from floatcomp.container.header import FULL, Header, preamble
from floatcomp.container.index import Summary


class Writer:
    """`Writer.start(file.write, header)`, then `add` for each frame, then `finish`.

    `write` must take all that it is given, as a buffered file does.
    """

    def __init__(
        self, write: Write, header_hash: int, offset: int, entries: Iterable[Entry] = ()
    ) -> None:
        self._write = write
        self.header_hash = header_hash
        self.offset = offset
        self.entries = list(entries)

    @classmethod
    def start(cls, write: Write, header: Header) -> "Writer":
        head = preamble(FULL) + blob(header.to_bytes())
        header_hash = frames.checksum(head)
        write(head + header_hash.to_bytes(8, "little"))
        return cls(write, header_hash, len(head) + 8)

    def add(self, frame: Frame) -> None:
        self.entries.append(self._put(frame))

    def finish(self, summary: Summary) -> None:
        payload = index.write_index(self.entries, summary)
        entry = self._put(Frame(frames.INDEX, (), 0, 0, payload))
        self._write(index.END_MARK.pack(entry.offset, index.END_MAGIC))
        self.offset += index.END_MARK.size

    def _put(self, frame: Frame) -> Entry:
        head, entry = frames.write_head(frame, self.offset, self.header_hash)
        self._write(head)
        self._write(frame.payload)
        self.offset = entry.end
        return entry
