"""The end of an archive: the table of frames, the totals, and the end mark."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from floatcomp._binary import Bytes, Reader, varints
from floatcomp.container import fields, frames
from floatcomp.container.frames import Entry
from floatcomp.container.header import Header
from floatcomp.container.layout import check_size

END_MAGIC = b"ZCF\x89"
END_MARK = struct.Struct("<Q4s")  # the offset of the index frame, and END_MAGIC

_ROWS, _NOTICE, _CUT = 0, 1, 5  # 3 is retired
_SEAL_BYTES = 4


@dataclass(frozen=True)
class Summary:
    """`rows` is set if the first array's length was not known when the header was written.

    `cut` is set if the archive was recovered, and the original went on for an unknown length.
    """

    original_bytes: int
    rows: int | None = None
    notices: Mapping[str, int] = field(default_factory=dict)
    cut: bool = False

    def complete(self, header: Header) -> Header:
        """The header with the final row count."""
        if self.rows is None:
            return header
        reader = Reader(b"", "the index")
        if not header.arrays or not header.arrays[0].shape:
            raise reader.error("it counts the rows of no array")
        header = header.with_rows(self.rows)
        for layout in header.arrays:
            check_size(reader, layout.dtype, layout.shape)
        return header


def listed(entry: Entry) -> Entry:
    """An entry as it reads back from the index, which keeps only the low half of its seal."""
    return entry._replace(seal=entry.seal & (1 << 8 * _SEAL_BYTES) - 1)


def write_index(entries: Sequence[Entry], summary: Summary) -> bytes:
    parts = [varints(summary.original_bytes, len(entries))]
    for entry in entries:
        parts += frames.write_description(entry), varints(entry.length)
        parts.append(listed(entry).seal.to_bytes(_SEAL_BYTES, "little"))
    if summary.rows is not None:
        parts.append(fields.field(_ROWS, varints(summary.rows)))
    for notice, count in summary.notices.items():
        parts.append(fields.field(_NOTICE, varints(count) + notice.encode()))
    if summary.cut:
        parts.append(fields.field(_CUT, b""))
    return b"".join(parts)


def read_index(payload: Bytes, start: int, end: int) -> tuple[list[Entry], Summary]:
    """Parse an index, whose frames must fill the archive from `start` to `end`."""
    reader = Reader(payload, "the index")
    original_bytes, entries, offset = reader.varint(), [], start
    for _ in range(reader.varint(len(payload))):
        description, length = frames.read_description(reader), reader.varint()
        seal = int.from_bytes(reader.take(_SEAL_BYTES), "little")
        entries.append(Entry(*description, offset, length, seal))
        offset += length
        if entries[-1].type == frames.INDEX or length < frames.LEAST_HEAD_BYTES:
            raise reader.error(f"its entry {len(entries) - 1:,} is not that of a chunk")
    if offset != end:
        raise reader.error(f"its frames end at byte {offset:,}, not {end:,}")
    rows, notices, cut = None, {}, False
    for tag, value in fields.read_fields(reader, (_ROWS, _CUT), (_NOTICE,)):
        if tag == _ROWS:
            rows = value.varint()
        elif tag == _CUT:
            cut = True
        else:
            count = value.varint()
            notices[fields.rest_as_text(value)] = count
    return entries, Summary(original_bytes, rows, notices, cut)
