"""A table in the container: a frame that describes it, then a frame for each group of rows."""

import contextlib
import functools
import io
import json
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from floatcomp import _extras, _lazy
from floatcomp._errors import CorruptDataError, FloatcompError
from floatcomp.codecs.strings import Strings
from floatcomp.container import PIECE, Archive, Frame, Header, Summary, Writer
from floatcomp.engine.threads import run_ordered
from floatcomp.tables import _arrow, _arrow_types
from floatcomp.tables import _frames as frames

_GROUP_BYTES = 32 << 20
_WIDE_GROUP_BYTES = 128 << 20  # for tables so wide that a group would have few rows
_LEAST_GROUP_ROWS = 1 << 16
_MOST_GROUP_ROWS = frames.MOST_GROUP_ROWS
_NAMES_SHOWN = 200


def _pandas() -> Any:
    _extras.load("pandas", "tables", "floatcomp.tables")
    with _lazy.importing:
        from floatcomp.tables import _pandas

    return _pandas


def _to_arrow(table: Any) -> tuple[Any, dict[str, Any], list[Any]]:
    """The rows as an Arrow table, a description, and the arrays that belong to no row."""
    if isinstance(table, pa.Table):
        return table, {"kind": "table", "rows": len(table)}, []
    if isinstance(table, pa.RecordBatch):
        return pa.Table.from_batches([table]), {"kind": "batch", "rows": len(table)}, []
    if "pandas" in sys.modules and isinstance(table, sys.modules["pandas"].DataFrame):
        parts = _pandas().Splitter(table)
        names = [name.encode(errors="replace").decode() for name in parts.names]
        spec = {"kind": "pandas", "rows": len(table), **parts.spec}
        return pa.Table.from_arrays(parts.arrays, names), spec, parts.extras
    raise TypeError(
        f"table must be a pandas DataFrame or a pyarrow Table, not {type(table).__name__}; "
        "for an array, structured or not, use floatcomp.compress"
    )


def _size(table: Any, start: int, count: int) -> int:
    try:
        return table.slice(start, count).nbytes
    except pa.ArrowTypeError:  # before release 24, pyarrow cannot measure a slice of view types
        return table.get_total_buffer_size() * count // table.num_rows


def _row_groups(table: Any, start: int, count: int) -> Iterator[tuple[int, int]]:
    """Cut rows into equal groups, and those again wherever long values crowd."""
    size = _size(table, start, count) if count > 1 else 0
    parts = max(min(size // _GROUP_BYTES, count // _LEAST_GROUP_ROWS), size // _WIDE_GROUP_BYTES)
    parts = min(max(parts, count // _MOST_GROUP_ROWS) + 1, max(count, 1))
    if parts == 1:
        yield start, count
        return
    for part in range(parts):
        first, end = (start + count * k // parts for k in (part, part + 1))
        if 4 * _size(table, first, end - first) > 3 * size:  # shared buffers do not shrink
            yield first, end - first
        else:
            yield from _row_groups(table, first, end - first)


def _pack_rows(table: Any, level: Any, start: int, count: int) -> Frame:
    columns = {}
    for position, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        if name in columns or "#" in name or name.startswith("("):
            name = f"{name}#{position}"
        try:
            columns[name] = _arrow.to_column(column.slice(start, count) if count else column)
        except (pa.ArrowInvalid, pa.ArrowIndexError) as error:
            raise ValueError(f"column {name!r} is not a valid Arrow array: {error}") from None
    return frames.pack(columns, level, start, count)


def _pack_description(table: Any, spec: dict[str, Any], extras: list[Any], level: Any) -> Frame:
    schema, dictionaries = _arrow_types.write_schema(table.schema)
    if dictionaries:
        spec = spec | {"dictionaries": dictionaries}
    schemas = schema, pa.schema([("", extra.type) for extra in extras])
    texts = [json.dumps(spec).encode(), *(schema.serialize().to_pybytes() for schema in schemas)]
    columns: dict[str, Any] = {"(schema)": Strings.from_list(texts)}
    for position, extra in enumerate(extras):
        columns[f"(labels)#{position}"] = _arrow.to_column(
            pa.chunked_array(extra if isinstance(extra, pa.ChunkedArray) else [extra])
        )
    return frames.pack(columns, level, 0, 0)


def write(source: Any, level: Any, threads: int | None) -> bytes:
    """`level` may also be the record codec's settings."""
    table, spec, extras = _to_arrow(source)
    groups = _row_groups(table, 0, len(table))
    jobs = [functools.partial(_pack_rows, table, level, *group) for group in groups]
    out = io.BytesIO()
    writer = Writer.start(out.write, Header(frames.KIND))
    writer.add(_pack_description(table, spec, extras, level))
    for frame in run_ordered(jobs, threads):
        writer.add(frame)
    writer.finish(Summary(sum(entry.size for entry in writer.entries)))
    return out.getvalue()


@contextlib.contextmanager
def _as_damage() -> Iterator[None]:
    """Arrow and pandas refuse what does not fit together, with exceptions of their own."""
    try:
        yield
    except (MemoryError, FloatcompError):
        raise
    except (
        pa.ArrowException,
        ArithmeticError,
        AttributeError,
        LookupError,
        OSError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise CorruptDataError(f"the table is damaged: {error!r}") from error


class TableReader:
    """Reads the description at once, and the columns on request."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._numbers = [n for n, entry in enumerate(archive.entries) if entry.type == PIECE]
        with _as_damage():
            self._head = self._frame(self._numbers[0])
            spec, schema, extras = self._head.read(0).to_list()
            self._spec = json.loads(spec)
            self._schema, self._extras = (
                pa.ipc.read_schema(pa.py_buffer(s)) for s in (schema, extras)
            )
            self._schema = _arrow_types.read_schema(
                self._schema, self._spec.get("dictionaries", [])
            )
            self._joiner = None
            if self._spec["kind"] == "pandas":
                self._joiner = _pandas().Joiner(self._spec, self._extra)
            self._labels = list(self._joiner.labels) if self._joiner else self._schema.names

    def _frame(self, number: int) -> frames.Columns:
        frame = self._archive.read(number)
        return frames.Columns(frame.payload, frame.size)

    def _extra(self, position: int) -> Any:
        kind = self._extras.field(position).type
        return pa.chunked_array(_arrow.to_chunks(self._head.read(1 + position), kind))

    def find(self, names: Sequence[Any]) -> list[int]:
        """The positions of all columns with these names."""
        places: dict[Any, list[int]] = {}
        for position, label in enumerate(self._labels):
            places.setdefault(label, []).append(position)
        if unknown := [name for name in names if name not in places]:
            known = ", ".join(map(repr, list(places)[:_NAMES_SHOWN])) or "none"
            more = f" and {len(places) - _NAMES_SHOWN:,} more" if len(places) > _NAMES_SHOWN else ""
            raise ValueError(f"the table has no column {unknown[0]!r}; it has {known}{more}")
        return [position for name in names for position in places[name]]

    def _read_rows(self, number: int, positions: Sequence[int]) -> list[list[Any]]:
        columns, kinds = self._frame(number), self._schema.types
        return [_arrow.to_chunks(columns.read(position), kinds[position]) for position in positions]

    def read(self, positions: list[int] | None, threads: int | None) -> Any:
        chosen = list(range(len(self._labels))) if positions is None else positions
        needed = sorted({*chosen, *range(len(self._labels), len(self._schema))})
        jobs = [functools.partial(self._read_rows, number, needed) for number in self._numbers[1:]]
        with _as_damage():
            groups = list(run_ordered(jobs, threads))
            arrays = {
                position: pa.chunked_array([chunk for group in groups for chunk in group[k]])
                for k, position in enumerate(needed)
            }
            if any(len(array) != self._spec["rows"] for array in arrays.values()):
                raise ValueError("a column has the wrong number of rows")
            if self._joiner:
                return self._joiner.data_frame(positions, arrays.__getitem__)
            return self._arrow_table(chosen, [arrays[position] for position in chosen])

    def _arrow_table(self, positions: list[int], arrays: list[Any]) -> Any:
        fields = [
            self._schema.field(k).with_type(a.type) for k, a in zip(positions, arrays, strict=True)
        ]
        kind = pa.Table
        if self._spec["kind"] == "batch":
            arrays, kind = [_arrow.concatenate(array.chunks) for array in arrays], pa.RecordBatch
        if not arrays:  # only dropping a column leaves a count of rows
            nulls = [pa.nulls(self._spec["rows"])]
            return kind.from_arrays(nulls, [""], metadata=self._schema.metadata).select([])
        return kind.from_arrays(arrays, schema=pa.schema(fields, self._schema.metadata))
