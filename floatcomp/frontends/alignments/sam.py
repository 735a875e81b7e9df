"""Sequence alignments as SAM text."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp._limits import MAX_ALIGNMENT_BYTES
from floatcomp.codecs.node import Node
from floatcomp.frontends.alignments import regions
from floatcomp.frontends.contract import HEAD_BYTES, Hints, Options, Packed, Piece, Plan
from floatcomp.io.inputs import Input

PIECE_BYTES = 8 << 20
_MOST_BYTES = 1 << 26  # that the format allows a piece

_HEADER = re.compile(rb"(\xef\xbb\xbf)?\s*@(HD|SQ|RG|PG|CO)\t")
_HEADER_LINES = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s*+@[^\n]*+\n?)*+")
_REFERENCE = re.compile(
    rb"^(?:\xef\xbb\xbf)?@SQ(?=.*?\tSN:([^\t\r\n]+))(?:.*?\tLN:(\d{1,18}))?", re.MULTILINE
)
_RECORD = re.compile(
    rb"^[^\t\n]+\t\d+\t[^\t\n]+\t\d+\t\d+\t(\*|(\d+[MIDNSHP=X])+)"
    rb"(\t[^\t\n]+\t\d+\t[-+]?\d+\t[A-Za-z=.*]|\d*\Z)",  # a long read's CIGAR may fill the head
    re.MULTILINE,
)


def matches(head: bytes) -> bool:
    tabular = b"\0" not in head[:4096] and b"\t" in head
    return bool(_HEADER.match(head) or (tabular and _RECORD.search(head)))


def plan(source: Input, options: Options, hints: Hints) -> Plan:
    return Plan("sam", pieces=split(source, options))


def read_header(source: Input) -> bytes:
    """It only peeks."""
    count = HEAD_BYTES
    while True:
        header = _HEADER_LINES.match(source.peek(count))[0]  # type: ignore[index]
        if len(header) < count or count >= MAX_ALIGNMENT_BYTES:
            return header
        count = min(4 * count, MAX_ALIGNMENT_BYTES)


def references(header: bytes) -> list[tuple[bytes, int]]:
    """Each one's name and length."""
    return [(name, int(length or 0)) for name, length in _REFERENCE.findall(header)]


def split(source: Input, options: Options) -> Iterator[Piece]:
    """Whole lines, unless one is longer than a piece: its parts then pass as text."""
    header = read_header(source)
    numbers = {name: number for number, (name, _) in enumerate(references(header))}
    rank = functools.partial(regions.sam_rank, numbers)
    size = PIECE_BYTES
    if len(source.peek(size + 1)) > size:  # so that the header, and a region, are quick to read
        size //= 2 if b"\tSO:coordinate" in header else 1
        for at in range(0, len(header), PIECE_BYTES):
            part = source.read(min(len(header) - at, PIECE_BYTES))
            yield Piece(part, functools.partial(pack, part, options.level))
    starts_line = len(header) < MAX_ALIGNMENT_BYTES
    for piece in source.read_lines(size):
        ends_line = piece[-1:] == b"\n" or not source.peek(1)
        ranks = rank if starts_line and ends_line else None
        yield Piece(piece, functools.partial(pack, piece, options.level, ranks))
        starts_line = ends_line


def pack(data: Bytes, level: int, rank: Callable[[bytes], int] | None = None) -> Packed:
    """With a label, if the `rank` of each reference is given."""
    with _lazy.importing:
        from floatcomp.codecs.alignments import chunk
        from floatcomp.frontends.alignments import sam_lines

    records = sam_lines.parse(data)
    lines = records.other_lines
    malformed = int((lines.data[lines.offsets()[:-1]] != ord("@")).sum())
    notices = Counter({"lines are not plain SAM records and were kept as text": malformed})
    label = regions.label(regions.lines_of(data), rank) if rank else b""
    return Packed(chunk.encode(records, level), +notices, label)


def unpack(payload: memoryview | Node, size: int) -> Bytes:
    with _lazy.importing:
        from floatcomp.codecs.alignments import chunk
        from floatcomp.frontends.alignments import sam_lines

    return sam_lines.join(chunk.decode(payload, checked(size)), size).data


def checked(size: int) -> int:
    if not 0 <= size <= _MOST_BYTES:
        raise CorruptDataError(f"a piece of reads cannot be {size:,} bytes long")
    return size
