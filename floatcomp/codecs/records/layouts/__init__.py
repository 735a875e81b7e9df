"""Takes any column apart into fields, and puts it together again."""

import math
from collections.abc import Callable

import numpy as np

from floatcomp import _budget
from floatcomp._limits import MAX_AXES
from floatcomp.codecs.node import STREAM_TYPES
from floatcomp.codecs.records import draft as tags
from floatcomp.codecs.records.columns import Column, Lists, Nullable, Record
from floatcomp.codecs.records.draft import BOOL, BatchHeader, Builder, Draft
from floatcomp.codecs.records.fields import Rows
from floatcomp.codecs.records.layouts import numbers, patterns, strings
from floatcomp.codecs.strings import Strings

MAX_NESTING = 256  # each of a table's 100 levels of types may take two layouts


def write(draft: Draft, column: Column, rows: Rows) -> None:
    if isinstance(column, Strings):
        strings.write(draft, column, rows)
    elif isinstance(column, Nullable):
        draft.write(tags.NULLABLE)
        present = draft.field(column.present.astype(bool, copy=False), rows)
        write(draft, column.values, Rows(rows.total, present))
    elif isinstance(column, Lists):
        draft.write(tags.LISTS, len(column.items))
        draft.field(column.lengths.astype(np.int64, copy=False), rows)
        write(draft, column.items, Rows(len(column.items)))
    elif isinstance(column, Record):
        draft.write(tags.RECORD, len(column.members))
        for member in column.members:
            aligned = len(member) == column.count
            draft.write(0 if aligned else len(member) + 1)
            write(draft, member, rows if aligned else Rows(len(member)))
    elif column.ndim > 1:
        draft.write(
            tags.BLOCK, STREAM_TYPES.index(column.dtype), column.ndim - 1, *column.shape[1:]
        )
        draft.streams.append(np.ascontiguousarray(column))
    else:
        numbers.write(draft, column, rows)


def read(header: BatchHeader, rows: Rows) -> Builder:
    header.depth += 1
    if header.depth > MAX_NESTING:
        raise header.error(f"columns nest more than {MAX_NESTING} deep")
    _budget.keep(_budget.OBJECT_BYTES)
    builder = _READERS[header.varint(len(_READERS) - 1)](header, rows)
    header.depth -= 1

    def build() -> Column:
        column = builder()
        if isinstance(column, np.ndarray | Strings):
            _budget.keep(column.data.nbytes)
        return column

    return build


def _read_values(header: BatchHeader, rows: Rows) -> Builder:
    field = header.field(rows, header.dtype())
    return lambda: header.values(field)


def _read_block(header: BatchHeader, rows: Rows) -> Builder:
    dtype, index = header.dtype(), header.stream()
    shape = [header.count(1) for _ in range(header.varint(MAX_AXES, 1))]

    def build() -> Column:
        count = header.length(rows)
        if math.prod(size or 1 for size in (count, *shape)) * dtype.itemsize > header.limit:
            raise header.error(f"a column claims more than {header.limit:,} bytes")
        return header.node.read(index, dtype, (count, *shape), keep=True)

    return build


def _read_nullable(header: BatchHeader, rows: Rows) -> Builder:
    present = header.field(rows, BOOL)
    values = read(header, Rows(rows.total, present))
    return lambda: Nullable(header.values(present), values())


def _read_lists(header: BatchHeader, rows: Rows) -> Builder:
    total, lengths = header.count(), header.field(rows)
    items = read(header, Rows(total))
    return lambda: Lists(header.lengths(lengths, total), items())


def _read_record(header: BatchHeader, rows: Rows) -> Builder:
    members = []
    for _ in range(header.varint(header.remaining)):
        own = header.count()
        members.append(read(header, Rows(own - 1) if own else rows))
    return lambda: Record(header.length(rows), [member() for member in members])


def _read_patched(header: BatchHeader, rows: Rows) -> Builder:
    misfits, fits = header.count(), header.field(rows, BOOL)
    regular, others = read(header, Rows(rows.total, fits)), read(header, Rows(misfits))

    def build() -> Column:
        mask = header.values(fits)
        most, rest = header.expect(regular(), np.ndarray), header.expect(others(), np.ndarray)
        if (
            most.dtype != rest.dtype
            or most.ndim + rest.ndim > 2
            or most.size + misfits != mask.size
        ):
            raise header.error("the exceptions of a column do not fit it")
        values = np.empty(mask.size, most.dtype)
        values[mask], values[~mask] = most, rest
        return values

    return build


def _read_dictionary(header: BatchHeader, rows: Rows) -> Builder:
    size, field = header.count(), header.field(rows)
    read_entries = read(header, Rows(size))

    def build() -> Column:
        codes, entries = header.indices(field, size), read_entries()
        if isinstance(entries, np.ndarray) and entries.ndim == 1:
            return entries.take(codes)
        strings = header.expect(entries, Strings).take(codes)
        if strings.lengths.sum() > header.limit:
            raise header.error(f"a column claims more than {header.limit:,} bytes")
        return strings.compact()

    return build


_READERS: dict[int, Callable[[BatchHeader, Rows], Builder]] = {
    tags.VALUES: _read_values,
    tags.BLOCK: _read_block,
    tags.NULLABLE: _read_nullable,
    tags.LISTS: _read_lists,
    tags.RECORD: _read_record,
    tags.PATCHED: _read_patched,
    tags.DICTIONARY: _read_dictionary,
    tags.TEXT: strings.read_text,
    tags.PATTERNS: lambda header, rows: patterns.read(header, rows, strings.read_text),
}
