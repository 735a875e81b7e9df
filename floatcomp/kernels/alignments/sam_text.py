"""Reads SAM lines: into BAM records, as `bam_text` printed them, or only for where they lie."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.alignments import bam_text as bam
from floatcomp.kernels.alignments.cigars import REFERENCE, next_operation
from floatcomp.kernels.jit import kernel, subroutine
from floatcomp.kernels.text.bytewise import copy_bytes, find_byte

Array = np.ndarray

_OPERATIONS, _BASES = np.full(256, -1), np.full(256, 15, np.uint8)
_OPERATIONS[bam.OPERATIONS[:10]] = range(10)
_BASES[bam.BASES] = _BASES[bam.BASES | 32] = range(16)
_BASES[list(b"Uu")] = 8
_PLUS, _MINUS, _ZERO = b"+-0"
_INVALID = 1 << 40  # fits no type


@subroutine
def _integer(text: Array, at: int, end: int) -> int:
    first, value = at + int64(at < end and (text[at] == _MINUS or text[at] == _PLUS)), 0
    for place in range(first, end):
        digit = int64(text[uint64(place)]) - _ZERO
        value = min(10 * value + digit, _INVALID) if 0 <= digit <= 9 else _INVALID
    return _INVALID if first == end else -value if text[at] == _MINUS else value


@subroutine
def _store(out: Array, at: int, kind: int, value: int) -> int:
    """Returns where the number ends, or -1 if it does not fit the type."""
    for i in range(bam.WIDTHS[kind]):
        out[at + i] = value >> 8 * i
    return at + bam.WIDTHS[kind] if bam.number(out, at, kind) == value else -1


@subroutine
def _value(text: Array, at: int, end: int, kind: int, floats: Array, out: Array, size: int) -> int:
    if at == end or not bam.WIDTHS[kind]:
        return -1
    if kind != bam.FLOAT and kind != bam.DOUBLE:
        return _store(out, size, kind, _integer(text, at, end))
    row = 3 * floats[0] + 1
    floats[0] += 1
    floats[row], floats[row + 1], floats[row + 2] = at, end, 2 * size + int64(kind == bam.DOUBLE)
    return size + bam.WIDTHS[kind]


@subroutine
def _tag(text: Array, at: int, end: int, floats: Array, out: Array, size: int) -> int:
    kind, value = int64(text[at + 3]), at + 5
    if kind == bam.I32:
        kind = bam.narrowest(_integer(text, value, end))
    kind = bam.I32 if kind == bam.WIDE else kind
    out[size], out[size + 1], out[size + 2] = text[at], text[at + 1], kind
    if kind in (bam.STRING, bam.HEX) or (kind == bam.CHARACTER and end == value + 1):
        copy_bytes(out, size + 3, text, value, end - value)
        out[size + 3 + end - value] = 0
        return size + 3 + end - value + int64(kind != bam.CHARACTER)
    if kind != bam.ARRAY or value == end:
        return _value(text, value, end, kind, floats, out, size + 3)
    item, head, count = int64(text[value]), size + 3, 0
    size, value = size + 8 if bam.WIDTHS[item] < 8 else -1, value + 1
    while value < end and size >= 0:
        stop = find_byte(text, value + 1, end, bam.COMMA)
        size, value, count = _value(text, value + 1, stop, item, floats, out, size), stop, count + 1
    out[head] = item
    _store(out, head + 1, bam.U32, count)
    return size


@subroutine
def _cigar(text: Array, at: int, end: int, out: Array, size: int) -> int:
    for place in range(at, end):
        if not 0 <= int64(text[place]) - _ZERO <= 9:
            operation = _OPERATIONS[text[place]]
            size = _store(out, size, bam.U32, _integer(text, at, place) << 4 | operation)
            if size < 0:
                return -1
            at = place + 1
    return size if at == end else -1


@subroutine
def _record(text: Array, at: int, end: int, floats: Array, out: Array, start: int) -> int:
    """Returns where the record ends, or -1."""
    size, field, count, stated_bin = start + bam.NAME, 0, 0, -1
    while at <= end and size >= 0:
        stop = find_byte(text, at, end, bam.TAB)
        length, sign = stop - at, text[at] if stop == at + 1 else 0
        if field == 0:
            copy_bytes(out, size, text, at, length)
            out[size + length], out[start + bam.NAME_BYTES] = 0, length + 1
            size = size + length + 1 if length < 255 else -1
        elif field == bam.CIGAR_FIELD:
            last = size if sign == bam.STAR else _cigar(text, at, stop, out, size)
            fits = _store(out, start + bam.CIGAR_COUNT, bam.U16, (last - size) // 4) >= 0
            size = last if fits else -1
        elif field < bam.PLACES.size:
            value = _integer(text, at, stop) - bam.ORIGINS[field]
            if field == bam.MATE_FIELD and sign == bam.EQUALS:
                value = bam.number(out, start + bam.REFERENCE, bam.I32)
            if _store(out, start + bam.PLACES[field], bam.TYPES[field], value) < 0:
                return -1
        elif field == 9:
            count = 0 if sign == bam.STAR else length
            for i in range(0, count, 2):
                low = _BASES[text[uint64(at + i + 1)]] if i + 1 < count else 0
                out[uint64(size + (i >> 1))] = _BASES[text[uint64(at + i)]] << 4 | low
            size += (count + 1) // 2
        elif field == 10 and (sign == bam.STAR or length == count):
            for i in range(count):
                out[uint64(size + i)] = 0xFF if sign == bam.STAR else text[uint64(at + i)] - 33
            size += count
        elif field == 10 or length < 5 or text[at + 2] != bam.COLON or text[at + 4] != bam.COLON:
            return -1
        elif text[at + 3] == bam.BIN:
            stated_bin = _integer(text, at + 5, stop)
        else:
            size = _tag(text, at, stop, floats, out, size)
        at, field = stop + 1, field + 1
    if size < 0 or field < 11:
        return -1
    _store(out, start, bam.U32, size - start - 4)
    _store(out, start + bam.BASE_COUNT, bam.U32, count)
    right = bam.right_bin(out, start)
    _store(out, start + bam.BIN_AT, bam.U16, right if stated_bin < 0 else stated_bin)
    return size


@kernel
def parse_records(
    text: Array, starts: Array, ends: Array, floats: Array, out: Array, lengths: Array
) -> int:
    """Returns the size of the records. `out` has three bytes for each of the lines', and 64 more.

    A line must end at its first newline, and one that is no record gets the length 0. The caller
    fills in floats: `floats` gets their count, and for each its start and end in the text, and its
    offset in `out`, doubled, plus 1 for a double.
    """
    size = floats[0] = 0
    for i in range(starts.size):
        stop, count = -1, floats[0]
        if find_byte(text, starts[i], ends[i], bam.NEWLINE) == ends[i] - 1:
            stop = _record(text, starts[i], ends[i] - 1, floats, out, size)
        if stop < 0:
            stop, floats[0] = size, count
        lengths[i], size = stop - size, stop
    return size


@kernel
def locate(text: Array, starts: Array, ends: Array, rows: Array) -> None:
    """Fill four rows: where each line's reference starts and ends, and the bases that it covers.

    Those are from 0, half-open, and at least one. A line that is no record gets an empty reference.
    """
    for i in range(starts.size):
        at, flag, position, span = starts[i], 0, 0, 0
        for field in range(bam.CIGAR_FIELD + 1):
            stop = find_byte(text, at, ends[i], bam.TAB)
            if field == 1:
                flag = _integer(text, at, stop)
            elif field == 2:
                rows[0, i], rows[1, i] = at, stop
            elif field == 3:
                position = _integer(text, at, stop)
            while field == bam.CIGAR_FIELD and at < stop and not flag & bam.UNMAPPED:
                effect, length, at = next_operation(text, at, stop)
                span += length if effect & REFERENCE else 0
            at = min(stop + 1, ends[i])
        if at == ends[i] or max(abs(flag), abs(position)) == _INVALID:
            rows[1, i] = rows[0, i]
        rows[2, i], rows[3, i] = position - 1, position - 1 + max(span, 1)
