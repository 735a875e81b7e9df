"""Cuts a stream of XML into pieces of bounded size, between records wherever it can."""

import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from floatcomp.frontends.ms.payload import WIDE_ENCODINGS
from floatcomp.frontends.ms.tags import Dialect

LARGEST_PIECE = 64 << 20  # a longer record is cut wherever this falls

_WINDOW = 1 << 14
_LONGEST_COMMENT = 1 << 18
_START_TAG = re.compile(rb"<[^/]")


class Cut(NamedTuple):
    data: memoryview
    wide: str | None
    in_index: bool
    is_last: bool


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first character is a byte-order mark or ASCII in one of those."""
    for encoding in reversed(WIDE_ENCODINGS):
        if head.startswith(tuple(first.encode(encoding) for first in "\ufeff< \t\r\n")):
            return encoding
    return None


def cut(source: BinaryIO, dialect: Dialect, target: int, thorough: bool) -> Iterator[Cut]:
    """Pieces of about `target` bytes.

    The index at the file's end starts a piece of its own, so that it can be derived. In a file
    of one piece that takes more time than it is worth, unless the caller is `thorough`.
    """
    buffer, ended = _fill(source, np.empty(0, np.uint8), target)
    wide, in_index = wide_encoding(buffer[:4].tobytes()), False
    unit = len("<".encode(wide or "ascii"))
    if ended and not thorough and unit == 1:
        yield Cut(buffer.data, wide, in_index, is_last=True)
        return
    while buffer.size:
        text = _narrow(buffer, wide, unit)
        end = _last_match(text, _START_TAG if in_index else dialect.record_start)
        index = None if in_index else _first_match(text, dialect.index_start, end)
        end = (buffer.size // unit * unit or buffer.size) if ended else end * unit
        if index is not None:
            end = index * unit
        elif not end and buffer.size < LARGEST_PIECE:
            buffer, ended = _fill(source, buffer, min(2 * buffer.size, LARGEST_PIECE))
            continue
        elif not end:
            end = buffer.size - 4  # something must remain, to be the last piece
        if end:
            yield Cut(buffer[:end].data, wide, in_index, ended and end == buffer.size)
        in_index, buffer = in_index or index is not None, buffer[end:]
        if not ended:
            buffer, ended = _fill(source, buffer, max(target, buffer.size))


def _fill(source: BinaryIO, start: np.ndarray, size: int) -> tuple[np.ndarray, bool]:
    """A new buffer that continues `start` up to `size` bytes, and whether the stream has ended."""
    buffer, filled = np.empty(size, np.uint8), start.size
    buffer[:filled] = start
    while filled < size:
        count = source.readinto(buffer[filled:].data)  # type: ignore[attr-defined]
        if not count:
            return buffer[:filled], True
        filled += count
    return buffer, False


def _narrow(buffer: np.ndarray, wide: str | None, unit: int) -> memoryview:
    """One byte for each code unit, which is enough to find tags."""
    if wide is None:
        return buffer.data
    units = buffer[: buffer.size // unit * unit].view(f"{'<' if wide[-2] == 'l' else '>'}u{unit}")
    return np.minimum(units, 255).astype(np.uint8).data


def _last_match(text: memoryview, pattern: re.Pattern[bytes]) -> int:
    """Outside comments, unless so many matches are in them that looking on would be slow."""
    end, patience = len(text), 100
    while end > 0:
        start = max(end - _WINDOW, 0)
        found = [match.start() for match in pattern.finditer(text, start, end + 64)]
        if not found:
            end = start
        elif not patience or (comment := _comment_start(text, found[-1])) is None:
            return found[-1]
        else:
            end, patience = comment - 64, patience - 1
    return 0


def _first_match(text: memoryview, pattern: re.Pattern[bytes], start: int) -> int | None:
    match = pattern.search(text, start)
    return match.start() if match and _comment_start(text, match.start()) is None else None


def _comment_start(text: memoryview, position: int) -> int | None:
    start = max(position - _LONGEST_COMMENT, 0)
    before = bytes(text[start:position])
    opened = before.rfind(b"<!--") if b"!" in before else -1
    return start + opened if opened >= 0 and b"-->" not in before[opened + 4 :] else None
