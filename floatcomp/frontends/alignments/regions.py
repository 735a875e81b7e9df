"""Where records lie on the references, and the label that tells so for a piece."""

import zlib
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes, Reader, signed_varints
from floatcomp.codecs.strings import Strings, frozen

_UNLISTED = 1 << 32


class Places(NamedTuple):
    """Of each line. One that is no record has an empty reference."""

    references: Strings
    starts: np.ndarray
    stops: np.ndarray


def lines_of(data: Bytes | np.ndarray) -> Strings:
    text = frozen(data)
    ends = np.append(np.flatnonzero(text[:-1] == ord("\n")) + 1, text.size)[: text.size]
    return Strings(text, np.diff(ends, prepend=0))


def locate(lines: Strings) -> Places:
    rows = np.empty((4, len(lines)), np.int64)
    kernels.alignments.sam_text.locate(*lines.spans, rows)
    return Places(Strings.within(lines.heap, rows[0], rows[1]), rows[2], rows[3])


def sam_rank(listed: Mapping[bytes, int], reference: bytes) -> int:
    """Ranks rise through a sorted file, whose header has `listed` its references."""
    return listed.get(reference, _UNLISTED + zlib.crc32(reference))


def bam_rank(number: bytes) -> int:
    """Only a name with tabs can put anything but a number here."""
    return int(number) if number.isdigit() and len(number) <= 10 else _UNLISTED


def label(lines: Strings, rank: Callable[[bytes], int]) -> bytes:
    """The lowest rank and its first start, then the highest rank and its last stop."""
    references, starts, stops = locate(lines)
    rows = np.flatnonzero(references.lengths)
    if not rows.size:
        return b""
    codes, names = references.take(rows).factorise()
    ranks = np.array([rank(name) for name in names.to_list()], np.int64)[codes]
    low, high = ranks.min(), ranks.max()
    return signed_varints(
        low, starts[rows[ranks == low]].min(), high, stops[rows[ranks == high]].max()
    )


def rules_out(label: bytes, rank: int, start: float, stop: float) -> bool:
    if not label:
        return False
    reader = Reader(label, "the label of a chunk")
    low, first, high, last = (reader.signed_varint() for _ in range(4))
    return (rank, stop) <= (low, first) or (rank, start) >= (high, last)
