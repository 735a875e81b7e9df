"""Sequencing reads as FASTQ text."""

import functools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp.frontends.alignments import sam
from floatcomp.frontends.contract import Hints, Options, Packed, Piece, Plan
from floatcomp.io.inputs import Input

_CODEC = "floatcomp.codecs.alignments.reads"
_RECORD = re.compile(  # a long read may fill the head
    rb"^(?:\xef\xbb\xbf)?@[^\n]*+\n(?:[A-Za-z.\r\n][A-Za-z0-9.*\r\n-]*+(?<=\n)\+"
    rb"|[ACGTUNacgtun\r\n]{1000,}+\Z)",
    re.MULTILINE,
)


def matches(head: bytes) -> bool:
    return b"\0" not in head[:4096] and b"@" in head and bool(_RECORD.search(head))


def plan(source: Input, options: Options, hints: Hints) -> Plan:
    return Plan("fastq", pieces=_split(source, options.level))


def _split(source: Input, level: int) -> Iterator[Piece]:
    while data := source.read(sam.PIECE_BYTES):
        text, is_last = data, len(data) < sam.PIECE_BYTES
        if is_last and not data.endswith(b"\n"):  # so that the last read is like the others
            text += b"\r\n" if b"\r\n" in data else b"\n"
        records = _lazy.load(_CODEC).find_records(text)
        if len(records) and not is_last:
            source.unread(data[records[-1, 1] :])
            text = data = data[: records[-1, 1]]
        yield Piece(data, functools.partial(_pack, text, records, level))


def _pack(text: bytes, records: Any, level: int) -> Packed:
    other = len(text) - int((records[:, 1] - records[:, 0]).sum())
    notices = Counter({"bytes are not plain FASTQ records and were kept as text": other})
    return Packed(_lazy.load(_CODEC).encode(text, records, level), +notices)


def unpack(payload: memoryview, size: int) -> Bytes:
    return _lazy.load(_CODEC).decode(payload, sam.checked(size)).data
