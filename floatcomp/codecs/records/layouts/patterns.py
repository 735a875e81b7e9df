"""Strings as a few patterns, such as "scan=0", and a field for each number that fills them in.

Patterns are sorted by how many numbers they take, so the rows that have a k-th number are those
whose pattern code reaches a threshold.
"""

import re
from collections.abc import Callable

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import read_only
from floatcomp.codecs.records import draft as tags
from floatcomp.codecs.records.draft import BatchHeader, Builder, Draft
from floatcomp.codecs.records.fields import Rows
from floatcomp.codecs.records.layouts import numerals
from floatcomp.codecs.strings import Strings, offsets_of

MAX_SLOTS = 32
_PROBE_ROWS = 256
_SERIAL = re.compile(rb"[A-Za-z_]\d+\.\d")  # "PT3.5S" holds a decimal, "SRR12.345" two integers

TextWriter = Callable[[Draft, Strings, Rows], None]


def _split(column: Strings, decimals: bool) -> tuple[Strings, np.ndarray, np.ndarray]:
    """The pattern of each string, how many numbers it held, and all those numbers."""
    data, offsets = read_only(column.data), column.offsets()
    text = np.empty(data.size, np.uint8)
    lengths, counts = np.empty((2, len(column)), np.int64)
    numbers = np.empty((int(np.minimum(column.lengths, MAX_SLOTS).sum()), 4), np.int64)
    size = kernels.text.numerals.split(
        data, offsets, MAX_SLOTS, decimals, text, lengths, counts, numbers
    )
    return Strings(text[:size], lengths), counts, numbers


def count_kinds(column: Strings) -> int:
    """How many patterns the first strings follow; 0 if they hold no numbers."""
    head = column.head(_PROBE_ROWS)
    if not (head.data - ord("0") < 10).any():
        return 0
    return len(_split(head, True)[0].factorise()[1])


def write(draft: Draft, column: Strings, rows: Rows, write_text: TextWriter) -> bool:
    """Returns False, with nothing written, if the strings do not share patterns."""
    if not 0 < count_kinds(column) <= min(len(column), _PROBE_ROWS) * 2 // 3:
        return False
    decimals = True
    if _SERIAL.search(column.head(1).data.tobytes()):
        head, trials = column.head(_PROBE_ROWS), (draft.fork(), draft.fork())
        for points, trial in enumerate(trials):
            _write(trial, head, Rows(len(head)), bool(points), write_text)
        decimals = trials[1].estimate() <= trials[0].estimate()
    _write(draft, column, rows, decimals, write_text)
    return True


def _write(
    draft: Draft, column: Strings, rows: Rows, decimals: bool, write_text: TextWriter
) -> None:
    texts, counts, numbers = _split(column, decimals)
    codes, kinds = texts.factorise()
    takes = np.empty(len(kinds), np.int64)
    takes[codes] = counts
    if len(kinds) > 1:
        order = np.lexsort((-np.bincount(codes), takes))
        codes = np.argsort(order).astype(np.int64).take(codes)
        kinds, takes = kinds.take(order), takes[order]
    draft.write(tags.PATTERNS, column.data.size, len(kinds), takes[-1])
    field, starts = draft.field(codes, rows), offsets_of(counts)[:-1]
    subsets = {0: rows}
    for slot in range(takes[-1]):
        threshold = int(np.searchsorted(takes, slot, "right"))
        if threshold not in subsets:
            subsets[threshold] = Rows(rows.total, field, threshold)
            starts, counts = starts[counts > slot], counts[counts > slot]
        draft.write(threshold)
        numerals.write(draft, numbers.take(starts + slot, axis=0), subsets[threshold])
    write_text(draft, kinds, Rows(len(kinds)))


def read(
    header: BatchHeader, rows: Rows, read_text: Callable[[BatchHeader, Rows], Builder]
) -> Builder:
    size, count, slot_count = header.count(1), header.count(), header.varint(MAX_SLOTS)
    field, subsets, slots = header.field(rows), {0: rows}, []
    for _ in range(slot_count):
        threshold = header.varint(count)
        subset = subsets.setdefault(threshold, Rows(rows.total, field, threshold))
        slots.append(numerals.read(header, subset))
    header.varint(tags.TEXT, tags.TEXT)
    read_kinds = read_text(header, Rows(count))

    def build() -> Strings:
        codes, kinds = header.indices(field, count), header.expect(read_kinds(), Strings)
        parts = [slot() for slot in slots]
        starts = offsets_of(np.array([len(part[0]) for part in parts], np.int64))
        if starts[-1] > size:
            raise header.error("a column has more numbers than bytes")
        numbers = np.empty((3, starts[-1]), np.int64)
        for start, end, part in zip(starts, starts[1:], parts, strict=False):
            numbers[0, start:end], numbers[1, start:end], numbers[2, start:end] = part
        printer, text, lengths = kernels.text.numerals, read_only(kinds.data), np.empty_like(codes)
        out = np.empty(size + printer.SPARE_BYTES, np.uint8)
        written = printer.join(text, kinds.offsets(), codes, numbers, starts[:-1], out, lengths)
        if written != size:
            raise header.error(f"its patterns do not print {size:,} bytes")
        return Strings(out[:size], lengths)

    return build
