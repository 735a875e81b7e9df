"""Finds the records in FASTQ text."""

import numpy as np

from floatcomp.kernels.jit import kernel, subroutine
from floatcomp.kernels.text.bytewise import find_byte, same_bytes

_NEWLINE, _RETURN, _AT, _PLUS = b"\n\r@+"


@subroutine
def _line(text: np.ndarray, at: int, crlf: int) -> int:
    """The length of the line at `at`, or -1 unless it has that line end."""
    end = find_byte(text, at, text.size, _NEWLINE)
    if end >= text.size or (crlf and (end == at or text[end - 1] != _RETURN)):
        return -1
    return end - at - crlf


@subroutine
def _record(text: np.ndarray, start: int, name_end: int, row: np.ndarray) -> int:
    """Fill the row and return the record's end, or return -1."""
    crlf = int(text[name_end - 1] == _RETURN)
    at, name, bases, lines = name_end + 1, name_end - start - 1 - crlf, 0, 0
    width = length = _line(text, at, crlf)
    while length >= 0 and text[at] != _PLUS:
        if text[at] == _AT or length > width or bases != lines * width or (lines and not length):
            return -1
        at, bases, lines = at + length + 1 + crlf, bases + length, lines + 1
        length = _line(text, at, crlf)
    repeated = length > 1 and length == name + 1 and same_bytes(text, start + 1, text, at + 1, name)
    if not lines or not (length == 1 or repeated):
        return -1
    for line in range(lines):
        at += length + 1 + crlf
        length = _line(text, at, crlf)
        if length != min(width, bases - line * width):
            return -1
    row[0], row[1], row[2] = start, at + length + 1 + crlf, name
    row[3], row[4], row[5], row[6] = bases, width if lines > 1 else 0, int(repeated), crlf
    return row[1]


@kernel
def find_records(text: np.ndarray, rows: np.ndarray) -> int:
    """Fill a row for each record whose qualities are wrapped as its bases are. Returns the count.

    A row has the start and end, the lengths of the name and the read, the width of its lines (0 if
    there is one), and whether the name is repeated and the lines end in CRLF.
    """
    at = count = 0
    while at < text.size:
        line_end, end = find_byte(text, at, text.size, _NEWLINE), -1
        if text[at] == _AT and line_end < text.size:
            end = _record(text, at, line_end, rows[7 * count : 7 * count + 7])
        at, count = max(end, line_end + 1), count + int(end > 0)
    return count
