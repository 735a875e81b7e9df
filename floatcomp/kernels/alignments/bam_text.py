"""Prints BAM records as SAM lines, with references as their numbers. `sam_text` undoes it.

*Exact* lines also tell what SAM leaves open: the type of each integer tag that is not the one
that htslib would choose, and in a last tag of type b, a bin that is not the right one.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import peek_word
from floatcomp.kernels.jit import kernel, subroutine
from floatcomp.kernels.text.bytewise import copy_bytes, find_byte
from floatcomp.kernels.text.digits import print_integer

Array = np.ndarray

TAB, NEWLINE, COLON, COMMA, STAR, EQUALS = b"\t\n:,*="
I8, U8, I16, U16, I32, U32, FLOAT, DOUBLE, CHARACTER, STRING, HEX, ARRAY = b"cCsSiIfdAZHB"
WIDE, BIN = b"jb"  # types of exact lines alone: an int32 that could be narrower, and the bin
WIDTHS = np.zeros(256, np.int64)
WIDTHS[list(b"cCsSiIfd")] = 1, 1, 2, 2, 4, 4, 4, 8
OPERATIONS = np.frombuffer(b"MIDNSHP=XB??????", np.uint8)
BASES = np.frombuffer(b"=ACMGRSVTWYHKDBN", np.uint8)

# Offsets in a record, which starts with its length.
REFERENCE, POSITION, NAME_BYTES, BIN_AT, CIGAR_COUNT, FLAG, BASE_COUNT = 4, 8, 12, 14, 16, 18, 20
NAME = 36
# For each of the first nine fields of a line that is a number: its offset, type, and base.
PLACES = np.array([0, FLAG, REFERENCE, POSITION, 13, 0, 24, 28, 32])
TYPES = np.array([0, U16, I32, I32, U8, 0, I32, I32, I32])
ORIGINS = np.array([0, 0, 0, 1, 0, 0, 0, 1, 0])
CIGAR_FIELD, MATE_FIELD, UNMAPPED = 5, 6, 4
_ALONG_REFERENCE = 0b110001101  # a bit for each operation


class Floats(NamedTuple):
    """The caller prints floats: a first pass lists them, and a second copies their text."""

    found: Array  # their count, and then each one's offset, doubled, plus 1 for a double
    text: Array
    offsets: Array


@subroutine
def number(data: Array, at: int, kind: int) -> int:
    spare = 64 - 8 * WIDTHS[kind]
    word = peek_word(data, at) << uint64(spare)
    return int64(word) >> spare if kind & 32 else int64(word >> uint64(spare))


@subroutine
def narrowest(value: int) -> int:
    if value < 0:
        return I8 if value >= -(1 << 7) else I16 if value >= -(1 << 15) else I32
    return U8 if value < 1 << 8 else U16 if value < 1 << 16 else U32


@subroutine
def right_bin(data: Array, start: int) -> int:
    """As the SAM specification's reg2bin gives it, in 16 bits."""
    cigar, span = start + NAME + data[start + NAME_BYTES], 0
    if not data[start + FLAG] & UNMAPPED:
        for at in range(cigar, cigar + 4 * number(data, start + CIGAR_COUNT, U16), 4):
            span += (number(data, at, U32) >> 4) * (_ALONG_REFERENCE >> (data[at] & 15) & 1)
    first = number(data, start + POSITION, I32)
    for shift in range(14, 29, 3):
        if first >> shift == (first + max(span, 1) - 1) >> shift:
            return (((1 << 29 - shift) - 1) // 7 + (first >> shift)) & 0xFFFF
    return 0


@subroutine
def _put(out: Array, size: int, before: int, value: int) -> int:
    out[size] = before
    return print_integer(value, out, size + 1)


@subroutine
def _put_value(data: Array, at: int, kind: int, floats: Floats, out: Array, size: int) -> int:
    """Behind the separator at `size`."""
    if kind != FLOAT and kind != DOUBLE:
        return _put(out, size, out[size], number(data, at, kind))
    count, length = floats.found[0], 0
    floats.found[0], floats.found[count + 1] = count + 1, 2 * at + int64(kind == DOUBLE)
    if count + 1 < floats.offsets.size:
        length = floats.offsets[count + 1] - floats.offsets[count]
        copy_bytes(out, size + 1, floats.text, floats.offsets[count], length)
    return size + 1 + length


@subroutine
def _put_tags(
    data: Array, at: int, end: int, exact: bool, floats: Floats, out: Array, size: int
) -> tuple[int, int]:
    """Returns the new size, and where the first invalid tag starts, or `end`."""
    while at + 4 <= end:
        kind, value = int64(data[at + 2]), at + 3
        out[size], out[size + 1], out[size + 2] = TAB, data[at], data[at + 1]
        out[size + 3], out[size + 4], out[size + 5] = COLON, kind, COLON
        if WIDTHS[kind] and value + WIDTHS[kind] <= end:
            if kind != FLOAT and kind != DOUBLE:
                is_usual = not exact or kind == narrowest(number(data, value, kind))
                out[size + 4] = I32 if is_usual else WIDE if kind == I32 else kind
            size, at = _put_value(data, value, kind, floats, out, size + 5), value + WIDTHS[kind]
        elif kind == CHARACTER:
            out[size + 6] = data[value]
            size, at = size + 7, value + 1
        elif kind in (STRING, HEX):
            stop = find_byte(data, value, end, 0)
            if stop == end:
                break
            copy_bytes(out, size + 6, data, value, stop - value)
            size, at = size + 6 + stop - value, stop + 1
        else:
            item = int64(data[value])
            stop = value + 5 + WIDTHS[item] * number(data, value + 1, U32)
            if kind != ARRAY or not 0 < WIDTHS[item] < 8 or stop > end:
                break
            out[size + 6] = item
            size, at = size + 7, stop
            for place in range(value + 5, stop, WIDTHS[item]):
                out[size] = COMMA
                size = _put_value(data, place, item, floats, out, size)
    return size, at


@subroutine
def _put_record(
    data: Array, start: int, end: int, exact: bool, floats: Floats, out: Array, size: int
) -> int:
    cigar, count = start + NAME + data[start + NAME_BYTES], number(data, start + BASE_COUNT, U32)
    bases = cigar + 4 * number(data, start + CIGAR_COUNT, U16)
    qualities = bases + (count + 1) // 2
    if qualities + count > end:
        return size
    length = find_byte(data, start + NAME, cigar, 0) - start - NAME
    copy_bytes(out, size, data, start + NAME, length)
    size += length
    for field in range(1, PLACES.size):
        value = number(data, start + PLACES[field], TYPES[field]) if TYPES[field] else 0
        out[size], out[size + 1] = TAB, STAR
        if field == CIGAR_FIELD:
            for at in range(cigar, bases, 4):
                size = _put(out, size, out[size], number(data, at, U32) >> 4)
                out[size] = OPERATIONS[data[at] & 15]
            size += 1 + int64(cigar == bases)
        elif field == MATE_FIELD and 0 <= value == number(data, start + REFERENCE, I32):
            out[size + 1] = EQUALS
            size += 2
        else:
            size = _put(out, size, TAB, value + ORIGINS[field])
    out[size], out[size + 1] = TAB, STAR
    for i in range(count):
        out[uint64(size + 1 + i)] = BASES[data[uint64(bases + (i >> 1))] >> (~i & 1) * 4 & 15]
    size += 1 + max(count, 1)
    out[size], out[size + 1] = TAB, STAR
    shown = count if count and data[qualities] != 0xFF else 0
    for i in range(shown):
        out[uint64(size + 1 + i)] = data[uint64(qualities + i)] + 33
    size, at = _put_tags(data, qualities + count, end, exact, floats, out, size + 1 + max(shown, 1))
    stated = number(data, start + BIN_AT, U16)
    if exact and stated != right_bin(data, start):
        out[size], out[size + 1], out[size + 2] = TAB, STAR, STAR
        out[size + 3], out[size + 4] = COLON, BIN
        size = _put(out, size + 5, COLON, stated)
    out[size] = NEWLINE if at == end else TAB
    return size + 1


@kernel
def print_records(
    data: Array, starts: Array, ends: Array, exact: bool, floats: Floats, out: Array, lengths: Array
) -> int:
    """Returns the size of the text. `out` has five bytes for each of the records', and 64 more.

    A record with an invalid tag gets no newline, and one with invalid lengths no text at all.
    """
    size = floats.found[0] = 0
    for i in range(starts.size):
        stop = size
        if ends[i] - starts[i] >= NAME:
            stop = _put_record(data, starts[i], ends[i], exact, floats, out, size)
        lengths[i], size = stop - size, stop
    return size


@kernel
def find_records(data: Array, lengths: Array) -> int:
    """Fill in the lengths of the whole records at the start of `data`. Returns their count."""
    at = 0
    for count in range(lengths.size):
        lengths[count] = 4 + number(data, at, U32)
        at += lengths[count]
        if at > data.size:
            return count
    return lengths.size
