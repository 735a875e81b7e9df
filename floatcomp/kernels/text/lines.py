"""Cuts lines of text into cells, and joins columns of cells into lines."""

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.unaligned import load_word, store_word
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.records.groups import multiply_golden
from floatcomp.kernels.text.bytewise import copy_bytes, find_any, hash_bytes, is_space, same_bytes
from floatcomp.kernels.text.strings import short_key

Array = np.ndarray

_BLANK, _QUOTE, _MINUS, _POINT, _ZERO, _LINE_FEED, _RETURN = b' "-.0\n\r'


@helper
def _is_digit(text: Array, at: int) -> bool:
    return 0 <= text[uint64(at)] - _ZERO <= 9


@helper
def _ends_line(char: int) -> bool:
    return (char == _LINE_FEED) | (char == _RETURN)


@kernel
def cut(text: Array, separator: int, stops: Array, cells: Array, lines: Array) -> int:
    """Cut at `separator`, else at the places `stops`, else at blanks. Returns the count of lines.

    A cell gets its start, its end, and the blanks before and after it. A line gets its count of
    cells, of those that end like numbers, whether the first does, and its end, with empty lines.
    """
    at = cell = line = 0
    size, loose = text.size, not separator and not stops.size
    stop = _BLANK if loose else separator or _LINE_FEED
    while at < size:
        first, origin, numbers, leads = cell, at, 0, False
        while True:
            before, limit = at, size
            if cell - first < stops.size:
                limit = min(origin + stops[cell - first], size)
            while at < limit and text[uint64(at)] == _BLANK and separator != _BLANK:
                at += 1
            if loose and cell > first and (at == size or _ends_line(text[uint64(at)])):
                cells[cell - 1, 3] = at - before
                break
            start, quoted, pointed = at, False, False
            if not loose and at < limit and text[uint64(at)] != _QUOTE:  # no byte else matters
                at = find_any(text, at, limit, stop, _LINE_FEED, _RETURN)
            while at < limit:
                char = text[uint64(at)]
                if char <= _POINT or char == stop:
                    if _ends_line(char) or (char == stop and not quoted):
                        break
                    if char == _MINUS and pointed and loose and _is_digit(text, at - 1):
                        break  # fixed widths leave no blank before a sign
                    quoted ^= char == _QUOTE and text[uint64(start)] == _QUOTE
                    pointed |= char == _POINT and not quoted
                at += 1
            end = at
            while end > start and text[uint64(end - 1)] == _BLANK:
                end -= 1
            cells[cell, 0], cells[cell, 1] = start, end
            cells[cell, 2], cells[cell, 3] = start - before, at - end
            if end > start and text[uint64(start)] <= _ZERO + 9:
                numbers += _is_digit(text, end - 1) or _is_digit(text, max(end - 2, start))
                leads |= cell == first and numbers > 0
            cell += 1
            if at == size or _ends_line(text[uint64(at)]):
                break
            at += int64(separator != 0)
        for ahead in range(at, size):
            if not is_space(text[uint64(ahead)]):
                break
            at = ahead + 1 if _ends_line(text[uint64(ahead)]) else at
        lines[line, 0], lines[line, 1], lines[line, 2] = cell - first, numbers, leads
        lines[line, 3], line = at, line + 1
    return line


@kernel
def find_twins(text: Array, cells: Array, recent: Array, twins: Array) -> int:
    """Give each cell the place of one with its text: an earlier one if `recent` still has that.

    `recent` starts as -1. Its lines take a key and a place. Returns 0 if no cell has blanks.
    """
    blanks = 0
    for i in range(twins.size):
        start, size = int64(cells[i, 0]), int64(cells[i, 1] - cells[i, 0])
        key = short_key(text, start, size) if size < 8 else ~hash_bytes(text, start, start + size)
        slot = uint64(multiply_golden(key ^ key >> 32) >> 40 & len(recent) - 1)
        twin = recent[slot, 1] if recent[slot, 0] == key else -1
        if size >= 8 and twin >= 0:
            same = cells[twin, 1] - cells[twin, 0] == size
            twin = twin if same and same_bytes(text, start, text, cells[twin, 0], size) else -1
        twins[i] = twin = i if twin < 0 else twin
        recent[slot, 0], recent[slot, 1] = key, twin
        blanks |= cells[i, 2] | cells[i, 3]
    return blanks


@kernel
def number_twins(twins: Array, places: Array, numbers: Array, codes: Array, found: Array) -> int:
    """Number the twins of some cells, and list them in `found`. Returns their count.

    `numbers` has a zero for each cell, before and after.
    """
    count = 0
    for i in range(places.size):
        found[count] = twin = twins[uint64(places[i])]
        known = numbers[uint64(twin)]
        count += known == 0
        numbers[uint64(twin)] = known = known or count
        codes[i] = known - 1
    for twin in found[:count]:
        numbers[uint64(twin)] = 0
    return count


@helper
def _pad(out: Array, size: int, count: int) -> int:
    for at in range(size, size + count):
        out[uint64(at)] = _BLANK
    return size + count


@kernel
def join(
    counts: Array,
    tables: Array,
    firsts: Array,
    columns: Array,
    heap: Array,
    lengths: Array,
    blanks: Array,
    separator: int,
    out: Array,
) -> int:
    """Print lines of `counts` cells, then their ends. Returns the bytes written, or -1.

    A table has the columns from its entry of `firsts` to the next, and column 0 holds the ends.
    A column is its place in `heap`, its next cell, its last cell plus one, and its alignment
    (-1 if it has no `blanks`). `heap` has 16 bytes to spare.
    """
    size = 0
    for line in range(counts.size):
        first, last, count = firsts[tables[line]], firsts[tables[line] + 1] - 1, counts[line]
        before = 0
        for k in range(count + 1):
            column = uint64(min(first + k, last) if k < count else 0)
            at, cell, rule = columns[column, 0], columns[column, 1], columns[column, 3]
            if cell == columns[column, 2]:
                return -1
            length, lead, trail = int64(lengths[uint64(cell)]), 0, 0
            if rule >= 0:
                trail = (blanks[uint64(cell)] >> 32) - (rule >> 3) * length
                lead = (blanks[uint64(cell)] & 0xFFFFFFFF) - (rule & 1) * length
                lead -= (rule >> 1 & 1) * before + (rule >> 2 & int64(k == 0))
            marked = int64(separator != 0 and k < count - 1)
            if lead | trail < 0 or lead + length + trail + marked > out.size - size:
                return -1
            size = _pad(out, size, lead)
            if length <= 16 <= out.size - size:
                store_word(out, size, load_word(heap, at))
                store_word(out, size + 8, load_word(heap, at + 8))
            else:
                copy_bytes(out, size, heap, at, length)
            size = _pad(out, size + length, trail)
            if marked:
                out[uint64(size)] = separator
            columns[column, 0], columns[column, 1] = at + length, cell + 1
            size, before = size + marked, length
    return size
