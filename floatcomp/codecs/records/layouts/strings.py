"""Lays out a column of strings: by dictionary, as patterns with numbers, or as plain text."""

from collections.abc import Iterator

import numpy as np

from floatcomp.codecs.records import draft as tags
from floatcomp.codecs.records.draft import BatchHeader, Builder, Draft
from floatcomp.codecs.records.fields import Rows
from floatcomp.codecs.records.layouts import patterns
from floatcomp.codecs.strings import Strings

_LEAST_ROWS = 4
_FEW_BYTES = 100  # of text, which do not repay the fields of patterns


def write(draft: Draft, column: Strings, rows: Rows) -> None:
    if not (column.lengths.dtype == np.int64 and column.lengths.flags.carray):
        column = Strings(column.data, column.lengths.astype(np.int64))
    if len(column) < _LEAST_ROWS:
        write_text(draft, column, rows)
    elif not draft.settings.dictionaries:
        _write_best(draft, list(_literal_drafts(draft, column, rows)))
    else:
        _write_best(draft, list(_drafts(draft, column, rows)))


def _write_best(draft: Draft, forks: list[Draft]) -> None:
    draft.adopt(min(forks, key=Draft.estimate) if len(forks) > 1 else forks[0])


def _drafts(draft: Draft, column: Strings, rows: Rows) -> Iterator[Draft]:
    codes, entries = column.factorise()
    if 16 * len(entries) <= 15 * len(column):
        yield _dictionary(draft.fork(), codes, entries, rows)
        labels = len(entries) <= 2 or patterns.count_kinds(entries) != 1
        if 4 * len(entries) <= len(column) and labels:
            return
    yield from _literal_drafts(draft, column, rows)


def _literal_drafts(draft: Draft, column: Strings, rows: Rows) -> Iterator[Draft]:
    if draft.settings.patterns and len(column) >= _LEAST_ROWS and column.data.size > _FEW_BYTES:
        fork = draft.fork()
        if patterns.write(fork, column, rows, write_text):
            yield fork
    fork = draft.fork()
    write_text(fork, column, rows)
    yield fork


def _dictionary(draft: Draft, codes: np.ndarray, entries: Strings, rows: Rows) -> Draft:
    """Codes follow first appearance, unless labels come in no order: then the common go first."""
    changes = np.count_nonzero(codes[1:] != codes[:-1])
    if changes > 8 * len(entries):
        order = np.argsort(-np.bincount(codes), kind="stable")
        codes, entries = np.argsort(order).astype(np.int64).take(codes), entries.take(order)
    draft.write(tags.DICTIONARY, len(entries))
    draft.field(codes, rows)
    _write_best(draft, list(_literal_drafts(draft, entries, Rows(len(entries)))))
    return draft


def write_text(draft: Draft, column: Strings, rows: Rows) -> None:
    """A zero byte ends each string, unless they contain one or all have one length."""
    lengths, data = column.lengths, column.data
    ended = bool(lengths.size and (lengths != lengths[0]).any() and data.all())
    draft.write(tags.TEXT, ended)
    if not ended:
        draft.field(lengths, rows)
    draft.text((column.joined(gap=1) if ended else data).tobytes())


def read_text(header: BatchHeader, rows: Rows) -> Builder:
    lengths = None if header.varint(1) else header.field(rows)
    read_data = header.long_text()

    def build() -> Strings:
        data = read_data()
        if lengths is not None:
            return Strings(data, header.lengths(lengths, data.size))
        ends = np.flatnonzero(data == 0).astype(np.int64, copy=False)
        if ends.size != header.length(rows) or data[-1:].any():
            raise header.error("a column of text has the wrong number of strings")
        starts = np.concatenate(([0], ends + 1))[:-1]
        return Strings.gather(data, starts, ends - starts)

    return build
