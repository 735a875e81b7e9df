"""The header of a batch: column layouts are written to a `Draft` and read from a `BatchHeader`."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from floatcomp import _budget
from floatcomp._binary import Reader, varints
from floatcomp._limits import MAX_STREAM_BYTES
from floatcomp.codecs.node import STREAM_TYPES, Node
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.codecs.records.columns import Column
from floatcomp.codecs.records.fields import Field, Rows
from floatcomp.codecs.records.planner import costs
from floatcomp.codecs.records.settings import RecordSettings

VALUES, BLOCK, NULLABLE, LISTS, RECORD, PATCHED, DICTIONARY, TEXT, PATTERNS = range(9)

INT64, BOOL = np.dtype(np.int64), np.dtype(bool)
SHORT_TEXT = 2048  # up to here, text shares the header's compressor
_LEAST_HEADER_LIMIT = 1 << 26  # names take room even if there are no rows
_STREAM_BYTES = 10
_PROBE_BYTES = 1 << 15

Builder = Callable[[], Column]
_Kind = TypeVar("_Kind")


class Draft:
    """Layouts, with the fields and the longer streams that they call for, in order."""

    def __init__(self, settings: RecordSettings, grid: tuple[int, ...] = ()) -> None:
        self.settings = settings
        self.grid = grid
        self.header = bytearray()
        self.fields: list[Field] = []
        self.streams: list[bytes | np.ndarray] = []

    def write(self, *numbers: int) -> None:
        self.header += varints(*numbers)

    def field(self, values: np.ndarray, rows: Rows) -> Field:
        if rows.total > MAX_STREAM_BYTES // 8:
            raise ValueError(f"a column has {rows.total:,} items in one piece, which is too many")
        field = Field(len(self.fields), rows, values.dtype)
        field.values = np.ascontiguousarray(values)
        self.fields.append(field)
        return field

    def text(self, data: bytes) -> None:
        self.write(len(data))
        if len(data) <= SHORT_TEXT:
            self.header += data
        else:
            self.streams.append(data)

    def fork(self) -> "Draft":
        """An empty draft in which to try a layout."""
        return Draft(self.settings, self.grid)

    def adopt(self, fork: "Draft") -> None:
        self.header += fork.header
        self.streams += fork.streams
        for field in fork.fields:
            field.index = len(self.fields)
            self.fields.append(field)

    def estimate(self) -> float:
        """A rough size in bytes, for a draft of integer fields and text."""
        varying = [field.integers for field in self.fields if not field.constant]
        size = sum(costs.bits(values) / 8 + _STREAM_BYTES for values in varying)
        for data in (bytes(self.header), *self.streams):
            head = bytes(data[:_PROBE_BYTES])
            size += len(zstd_lzma.encode(head, 3)) * len(data) / len(head)
        return size

    def encode_stream(self, stream: bytes | np.ndarray) -> bytes:
        if isinstance(stream, bytes):
            return zstd_lzma.encode(stream, self.settings.level)
        return planner.encode(stream, self.settings.level)


class BatchHeader(Reader):
    """Untrusted layouts. Reading one lists its fields and returns a function that builds it."""

    values: Callable[[Field], np.ndarray]  # set once the entries of all fields have been read

    def __init__(self, node: Node, limit: int) -> None:
        self.node = node
        self.limit = limit
        self.fields: list[Field] = []
        self.streams = 1
        self.depth = 0
        node.fields.position = 0
        size = node.fields.varint(max(limit, _LEAST_HEADER_LIMIT))
        super().__init__(node.read(0, np.uint8, size).data, "a batch of records")

    def count(self, item_bytes: int = 8) -> int:
        return self.varint(self.limit // item_bytes)

    def dtype(self) -> np.dtype:
        return STREAM_TYPES[self.varint(len(STREAM_TYPES) - 1)]

    def field(self, rows: Rows, dtype: np.dtype = INT64) -> Field:
        _budget.keep(_budget.OBJECT_BYTES)
        self.fields.append(Field(len(self.fields), rows, dtype))
        return self.fields[-1]

    def stream(self) -> int:
        """The index of the next child."""
        self.streams += 1
        return self.streams - 1

    def long_text(self) -> Callable[[], np.ndarray]:
        size = self.count(1)
        if size <= SHORT_TEXT:
            return np.frombuffer(self.take(size), np.uint8).copy
        index = self.stream()
        return lambda: self.node.read(index, np.uint8, size, keep=True)

    def length(self, rows: Rows) -> int:
        """The number of rows, which for a subset takes decoding its gate."""
        if rows.gate is not None:
            self.values(rows.gate)
        return rows.count

    def indices(self, field: Field, end: int) -> np.ndarray:
        """The values of an int64 field, checked to lie below `end`."""
        values = self.values(field)
        if values.size and values.view(np.uint64).max() >= end:
            raise self.error("an index or a length is out of range")
        return values

    def lengths(self, field: Field, total: int) -> np.ndarray:
        lengths = self.indices(field, total + 1)
        if lengths.sum() != total:
            raise self.error("lengths do not add up")
        return lengths

    def expect(self, column: Column, kind: type[_Kind]) -> _Kind:
        if not isinstance(column, kind):
            raise self.error(f"a column holds {type(column).__name__}, not {kind.__name__}")
        return column
