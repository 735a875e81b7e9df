"""Sequence alignments as SAM text."""

import functools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.frontends.contract import Hints, Options, Packed, Piece, Plan
from floatcomp.io.inputs import Input

KIND = "sam"

PIECE_BYTES = 8 << 20
_MOST_BYTES = 1 << 26  # that the format allows a piece

_HEADER = re.compile(rb"(\xef\xbb\xbf)?\s*@(HD|SQ|RG|PG|CO)\t")
_RECORD = re.compile(
    rb"^[^\t\n]+\t\d+\t[^\t\n]+\t\d+\t\d+\t(\*|(\d+[MIDNSHP=X])+)"
    rb"(\t[^\t\n]+\t\d+\t[-+]?\d+\t[A-Za-z=.*]|\d*\Z)",  # a long read's CIGAR may fill the head
    re.MULTILINE,
)


def matches(head: bytes) -> bool:
    return bool(_HEADER.match(head) or (b"\0" not in head[:4096] and _RECORD.search(head)))


def plan(source: Input, options: Options, hints: Hints) -> Plan:
    return Plan(KIND, pieces=split(source, options))


def split(source: Any, options: Options) -> Iterator[Piece]:
    """Whole lines, unless one is longer than a piece: its parts then pass as text."""
    rest = b""
    while data := rest + source.read(PIECE_BYTES - len(rest)):
        cut = data.rfind(b"\n") + 1 if len(data) == PIECE_BYTES else 0
        piece, rest = (memoryview(data)[:cut], data[cut:]) if cut else (memoryview(data), b"")
        yield Piece(piece, functools.partial(_pack, piece, options.level))


def _pack(data: Bytes, level: int) -> Packed:
    with _lazy.importing:
        from floatcomp.codecs.alignments import chunk
        from floatcomp.frontends.alignments import sam_lines

    records = sam_lines.parse(data)
    lines = records.other_lines
    malformed = int((lines.data[lines.offsets()[:-1]] != ord("@")).sum())
    notices = Counter({"lines are not plain SAM records and were kept as text": malformed})
    return Packed(chunk.encode(records, level), +notices)


def unpack(payload: memoryview, size: int) -> Bytes:
    with _lazy.importing:
        from floatcomp.codecs.alignments import chunk
        from floatcomp.frontends.alignments import sam_lines

    return sam_lines.join(chunk.decode(payload, checked(size)), size).data


def checked(size: int) -> int:
    if not 0 <= size <= _MOST_BYTES:
        raise CorruptDataError(f"a piece of reads cannot be {size:,} bytes long")
    return size
