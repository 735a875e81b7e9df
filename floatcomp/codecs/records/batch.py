"""Named columns in one node. Those of equal length are modelled together, as fields of a record.

The first child is a compressed header: names, layouts, short texts and an entry for each field.
Then come long texts and blocks, and then the fields that the header does not settle.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike

from floatcomp import _lazy
from floatcomp._binary import Bytes, blob, varints
from floatcomp._errors import RefusedError
from floatcomp._limits import MAX_AXES, MAX_STREAM_BYTES
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.records import layouts
from floatcomp.codecs.records.columns import Column
from floatcomp.codecs.records.draft import BatchHeader, Builder, Draft
from floatcomp.codecs.records.field_codec import FieldReader, FieldWriter
from floatcomp.codecs.records.fields import Rows
from floatcomp.codecs.records.settings import RecordSettings
from floatcomp.codecs.strings import Strings

ID = 80
NEEDS = np.dtype  # of the records whose bytes it decodes. `Batch` reads columns without one


def encode(
    columns: Mapping[str, Column], level: int | RecordSettings, grid: tuple[int, ...] = ()
) -> bytes:
    """Code the columns. `grid` is the shape that the rows form, if they have several axes."""
    draft, tables = Draft(RecordSettings.of(level), grid), dict[int, Rows]()
    draft.write(len(grid), *grid, len(columns))
    with np.errstate(all="ignore"):  # a trial that overflows is just a poor one
        for name, column in columns.items():
            draft.header += blob(name.encode()) + varints(len(column))
            layouts.write(draft, column, tables.setdefault(len(column), Rows(len(column))))
        fields = list(FieldWriter(draft).write())
    streams = map(draft.encode_stream, [bytes(draft.header), *draft.streams])
    return write_node(ID, varints(len(draft.header)), *streams, *fields)


class Batch:
    """Reads columns on request. No array that it makes may pass `limit` bytes."""

    def __init__(self, payload: Bytes | Node, limit: int = MAX_STREAM_BYTES) -> None:
        self.node = payload if isinstance(payload, Node) else Node(payload)
        header = BatchHeader(self.node.expect(ID), min(limit, MAX_STREAM_BYTES))
        grid = tuple(header.count() for _ in range(header.varint(MAX_AXES)))
        self._columns: dict[str, tuple[int, Builder]] = {}
        self._stream_owners, self._field_owners = ["header"], list[str]()
        tables = dict[int, Rows]()
        for _ in range(header.varint(header.remaining)):
            name, count = header.text(), header.count()
            self._columns[name] = count, layouts.read(header, tables.setdefault(count, Rows(count)))
            self._stream_owners += [name] * (header.streams - len(self._stream_owners))
            self._field_owners += [name] * (len(header.fields) - len(self._field_owners))
        self._fields = FieldReader(header, grid)
        header.values = self._fields.values

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    def length(self, name: str) -> int:
        if name not in self._columns:
            raise self.node.error(f"it has no column {name!r}")
        return self._columns[name][0]

    def column(self, name: str, count: int | None = None) -> Column:
        """Decode a column and the fields that it needs. If given, `count` is its due length."""
        if count not in (self.length(name), None):
            raise self.node.error(f"its column {name!r} does not have {count:,} rows")
        return self._columns[name][1]()

    def strings(self, name: str, count: int | None = None) -> Strings:
        column = self.column(name, count)
        if not isinstance(column, Strings):
            raise self.node.error(f"its column {name!r} does not hold strings")
        return column

    def array(self, name: str, dtype: DTypeLike, count: int | None = None) -> np.ndarray:
        column = self.column(name, count)
        if not isinstance(column, np.ndarray) or column.dtype != dtype or column.ndim != 1:
            raise self.node.error(f"its column {name!r} does not hold {np.dtype(dtype)}")
        return column

    def owners(self) -> list[str]:
        """The column that each child of the node belongs to."""
        names = self._field_owners + ["template"] * len(self._fields.entries)
        pairs = zip(names, self._fields.entries, strict=False)
        return self._stream_owners + [name for name, entry in pairs if entry.stream]


def stream_names(node: Node) -> list[str]:
    """Empty if the header is long, since a report has no size to check that claim against."""
    try:
        return Batch(node).owners()
    except RefusedError:
        return []


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    with _lazy.importing:
        from floatcomp.codecs.records import structured  # which builds on this module

    structured.fill(node, out, context.given)


def describe(node: Node) -> str:
    return "field by field"
