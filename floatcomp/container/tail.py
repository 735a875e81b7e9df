"""The end of an archive that grows: where a writer carries on, and the index that it writes."""

import contextlib
from dataclasses import replace
from typing import NamedTuple

from floatcomp._binary import Reader, Write, varints
from floatcomp._errors import CorruptDataError, RefusedError
from floatcomp.container import frames, index
from floatcomp.container.frames import INDEX, TILE, Entry, Frame
from floatcomp.container.header import Header
from floatcomp.container.index import Summary
from floatcomp.container.reader import Archive, read_header
from floatcomp.container.slabs import finished_arrays
from floatcomp.container.writer import Writer
from floatcomp.io.source import Source

_RESUMED = "end of the data was missing when steps were added, so some before them may be lost"
_FIRST_WINDOW, _BLOCK_BYTES = 1 << 10, 1 << 20
_CHECKSUMS_BYTES = 24  # at the end of a frame's head


class Tail(NamedTuple):
    """An archive up to byte `end`, before its index. `header` counts the steps so far.

    The first `listed` bytes of `listing` are the entries of the index, as stored. To parse
    them would make each run of appending as slow as the archive is long.
    """

    header: Header
    header_hash: int
    end: int
    listing: bytearray
    listed: int = 0
    frame_count: int = 0
    summary: Summary = Summary(0)

    @classmethod
    def start(cls, write: Write, header: Header) -> "Tail":
        writer = Writer.start(write, header)
        return cls(header, writer.header_hash, writer.offset, bytearray())

    @property
    def steps(self) -> int:
        return self.header.arrays[0].rows

    def add(self, write: Write, coded: list[Frame], steps: int) -> "Tail":
        """Write the frames of more steps. This tail stays valid, in case that is interrupted."""
        writer = Writer(write, self.header_hash, self.end)
        for frame in coded:
            writer.add(frame)
        return self._after(writer.entries, self.steps + steps)

    def _after(self, entries: list[Entry], rows: int) -> "Tail":
        self.listing[self.listed :] = _without_totals(entries, Summary(0))
        return self._replace(
            header=self.header.with_rows(rows),
            end=self.end + sum(entry.length for entry in entries),
            listed=len(self.listing),
            frame_count=self.frame_count + len(entries),
        )

    def finish(self, write: Write) -> None:
        fields = _without_totals([], replace(self.summary, rows=self.steps))
        totals = varints(_size(self.header), self.frame_count)
        payload = b"".join((totals, self.listing[: self.listed], fields))
        Writer(write, self.header_hash, self.end).add(Frame(INDEX, (), 0, 0, payload))
        write(index.END_MARK.pack(self.end, index.END_MAGIC))


def _size(header: Header) -> int:
    return sum(layout.nbytes for layout in header.arrays)


def last_tile(header: Header) -> tuple[int, int]:
    """The array and the tile of the frame that is written last for some steps."""
    grown = header.arrays if header.has_steps else header.arrays[:1]
    array = max((k for k, layout in enumerate(grown) if layout.row_bytes), default=0)
    return array, grown[array].slab_tiles - 1


def _without_totals(entries: list[Entry], summary: Summary) -> bytes:
    return index.write_index(entries, summary)[len(varints(summary.original_bytes, len(entries))) :]


def require_growable(header: Header) -> None:
    if header.kind != "array":
        raise header.wrong_kind("an array from floatcomp.compress or floatcomp.open")
    if header.mask or not header.arrays[0].shape or header.base:
        raise RefusedError("steps cannot be added to an array that is masked, 0-d or has a base")


def find_tail(file: object) -> Tail:
    """Of an archive in the full form. Only its index, or an unfinished write, may lie beyond."""
    source = Source(file)
    header, header_hash, start = read_header(lambda count: source.read(0, count))
    require_growable(header)
    empty = Tail(header, header_hash, start, bytearray())
    with contextlib.suppress(CorruptDataError):
        mark = source.read(source.size - index.END_MARK.size, index.END_MARK.size)
        return _from_index(source, empty, index.END_MARK.unpack(mark)[0])
    archive = Archive(file, without_index="scan")
    if archive.next_archive:
        raise RefusedError(
            f"steps would overwrite another archive, which starts at byte {archive.next_archive:,}"
        )
    arrays = finished_arrays(archive)
    layout, slabs = arrays[last_tile(header)[0]]
    try:
        if archive.summary or archive.index_seen:
            end = archive.entries[-1].end if archive.entries else start
            if _read_head(source, end, header_hash).entry.end <= _data_end(source, end):
                return _from_index(source, empty, end)
        if layout.row_bytes and layout.rows < empty.steps:
            raise CorruptDataError(f"it has {layout.rows:,} of its {empty.steps:,} rows")
        kept = archive.entries[: slabs[-1].frames[-1] + 1 if slabs else 0]
        tail = empty._after(kept, layout.rows)._replace(summary=Summary(0, None, {_RESUMED: 1}))
        if kept and tail.end != kept[-1].end:
            raise CorruptDataError("there are other bytes between its chunks")
        _require_unfinished_write(source, tail)
        return tail
    except CorruptDataError as error:
        raise CorruptDataError(
            f"the data is damaged or cut short ({error}). `floatcomp recover` saves what is there"
        ) from None


def _read_head(source: Source, offset: int, header_hash: int) -> frames.Head:
    return frames.read_head(source.read(offset, frames.MAX_HEAD_BYTES), offset, header_hash)


def _read_frame(source: Source, offset: int, header_hash: int) -> tuple[Entry, Frame]:
    head = _read_head(source, offset, header_hash)
    frames.require_known(head.entry)
    payload = source.read(head.entry.end - head.payload_bytes, head.payload_bytes)
    return head.entry, head.frame(payload)


def _from_index(source: Source, empty: Tail, end: int) -> Tail:
    """The index's fields start after its last entry, which is known from the frame itself."""
    entry, frame = _read_frame(source, end, empty.header_hash)
    mark = source.read(entry.end, min(_data_end(source, entry.end) - entry.end, _FIRST_WINDOW))
    if entry.type != INDEX or not index.END_MARK.pack(end, index.END_MAGIC).startswith(mark):
        raise CorruptDataError("other bytes follow its index")
    reader = Reader(frame.payload, "the index")
    size, count, rest = reader.varint(), reader.varint(), bytearray(reader.take(reader.remaining))
    listed = 0
    if count:
        last = _without_totals([_frame_before(source, empty, end)], Summary(0))
        if last not in rest:
            raise reader.error("it does not list the last chunk")
        listed = rest.rindex(last) + len(last)
    _, summary = index.read_index(varints(size, 0) + rest[listed:], 0, 0)
    header = summary.complete(empty.header)
    if _size(header) != size or bool(count) != (end > empty.end):
        raise reader.error("its totals do not fit the array")
    return Tail(header, empty.header_hash, end, rest, listed, count, summary)


def _frame_before(source: Source, empty: Tail, end: int) -> Entry:
    stop, size = end, _FIRST_WINDOW
    while stop > empty.end:
        start = max(stop - size, empty.end)
        window = bytes(source.read(start, stop - start + len(frames.SYNC) - 1))
        at = len(window)
        while (at := window.rfind(frames.SYNC, 0, at)) >= 0:
            with contextlib.suppress(CorruptDataError):
                entry, _ = _read_frame(source, start + at, empty.header_hash)
                if entry.end == end:
                    return entry
        stop, size = start, min(2 * size, _BLOCK_BYTES)
    raise CorruptDataError("its last chunk is not sound")


def _require_unfinished_write(source: Source, tail: Tail) -> None:
    """A stopped writer leaves sound frames, the start of another, and after a power cut zeros.

    A frame that has all its bytes and fails its checksum may have been flushed: that is damage.
    """
    offset, written = tail.end, _data_end(source, tail.end)
    while offset < written:
        try:
            entry = _read_head(source, offset, tail.header_hash).entry
        except CorruptDataError:
            if _is_cut_head(bytes(source.read(offset, min(written - offset, _FIRST_WINDOW)))):
                return
            raise
        ends_slab = entry.type == TILE and entry.place[::3] == last_tile(tail.header)
        if entry.end > written and not (ends_slab and entry.end == source.size):
            return
        _read_frame(source, offset, tail.header_hash)
        offset = entry.end


def _is_cut_head(data: bytes) -> bool:
    reader = Reader(data[len(frames.SYNC) :] + bytes(frames.MAX_HEAD_BYTES), "a chunk's head")
    *_, label = frames.read_description(reader)
    reader.varint()
    is_short = len(data) < len(frames.SYNC) + reader.position + _CHECKSUMS_BYTES
    return is_short and not label and frames.SYNC.startswith(data[: len(frames.SYNC)])


def _data_end(source: Source, start: int) -> int:
    """Where the zeros at the end of the file begin, or `start` if that is later."""
    for stop in range(source.size, start, -_BLOCK_BYTES):
        first = max(stop - _BLOCK_BYTES, start)
        if data := bytes(source.read(first, stop - first)).rstrip(b"\0"):
            return first + len(data)
    return start
