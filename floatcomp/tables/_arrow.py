"""Arrow arrays as the columns of the record codec, and back.

A type that the codec does not model is kept as leftover, in Arrow's own stream format.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from floatcomp._errors import CorruptDataError
from floatcomp.codecs.records.columns import Column, Lists, Nullable, Record
from floatcomp.codecs.strings import Strings, offsets_of
from floatcomp.tables._arrow_types import (
    OFFSETS,
    as_bits,
    children,
    holds,
    is_extension,
    is_list,
    is_modelled,
    retyped,
    with_children,
)

_VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}


def _word(kind: Any) -> np.dtype:
    """The NumPy type of a fixed-size value, or of the words that it is made of."""
    letter = "f" if types.is_floating(kind) else "u" if types.is_unsigned_integer(kind) else "i"
    return np.dtype(f"{letter}{min(kind.byte_width, 8)}")


def to_column(chunked: Any) -> Column:
    """A record of Arrow chunks. They are joined, unless each has a dictionary of its own."""
    kind = chunked.type
    if is_extension(kind):  # the reader may know only its storage
        return to_column(pa.chunked_array([c.storage for c in chunked.chunks], kind.storage_type))
    if kind in _VIEWS:
        return to_column(chunked.cast(_VIEWS[kind]))
    pieces = chunked.chunks or [pa.nulls(0, kind)]
    if not is_modelled(kind) or holds(kind, types.is_dictionary):
        for piece in pieces:
            _validate(piece)  # as the reader will
    if not is_modelled(kind):
        return Record(len(chunked), [Strings.from_list([_to_stream(piece) for piece in pieces])])
    shared = types.is_dictionary(kind) and all(
        as_bits(piece.dictionary).equals(as_bits(pieces[0].dictionary)) for piece in pieces[1:]
    )
    if len(pieces) > 1 and (shared or not holds(kind, types.is_dictionary)):
        pieces = [concatenate(pieces)]
    return Record(len(chunked), [_split(piece) for piece in pieces])


def concatenate(chunks: list[Any]) -> Any:
    """Join chunks with equal dictionaries. To Arrow, dictionaries with a NaN would differ."""
    if len(chunks) == 1:
        return chunks[0]
    if not holds(chunks[0].type, types.is_dictionary):
        return pa.concat_arrays(chunks)
    return retyped(pa.concat_arrays(list(map(as_bits, chunks))), chunks[0].type)


def _validate(array: Any) -> None:
    """Check that every offset and index is in range, whatever the values are."""
    array.validate()
    as_bits(array).validate(full=True)


def _to_stream(array: Any) -> bytes:
    # Concatenating drops what a slice leaves unused of its buffers.
    batch, sink = pa.record_batch([pa.concat_arrays([array])], [""]), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def _buffer(array: Any, index: int, dtype: Any, count: int, start: int) -> np.ndarray:
    """A copy, since the buffer may be that of a NumPy array which another thread changes."""
    if not count:
        return np.empty(0, dtype)
    offset = start * np.dtype(dtype).itemsize
    return np.frombuffer(array.buffers()[index], dtype, count, offset).copy()


def _offsets(array: Any, dtype: str) -> np.ndarray:
    if not len(array):
        return np.zeros(1, np.int64)
    return _buffer(array, 1, dtype, len(array) + 1, array.offset).astype(np.int64, copy=False)


def _split(array: Any) -> Column:
    kind, count = array.type, len(array)
    if is_extension(kind):
        return _split(array.storage)
    if types.is_dictionary(kind):
        return Record(count, [_split(array.indices), _split(array.dictionary)])
    if types.is_null(kind):
        return Nullable(np.zeros(count, bool), Record(0, []))
    if array.null_count:
        present = array.is_valid()
        return Nullable(present.to_numpy(zero_copy_only=False), _split(array.filter(present)))
    if types.is_boolean(kind):
        return array.to_numpy(zero_copy_only=False)
    if types.is_struct(kind):
        return Record(count, [_split(array.field(index)) for index in range(kind.num_fields)])
    if kind in OFFSETS:
        offsets = _offsets(array, OFFSETS[kind])
        data = _buffer(array, 2, np.uint8, offsets[-1] - offsets[0], offsets[0])
        return Strings(data, np.diff(offsets))
    if types.is_fixed_size_list(kind):
        items = array.values.slice(array.offset * kind.list_size, count * kind.list_size)
        return Lists(np.full(count, kind.list_size, np.int64), _split(items))
    if is_list(kind):
        offsets = _offsets(array, "i8" if types.is_large_list(kind) else "i4")
        items = array.values.slice(offsets[0], offsets[-1] - offsets[0])
        return Lists(np.diff(offsets), _split(items))
    data = _buffer(array, 1, np.uint8, count * kind.byte_width, array.offset * kind.byte_width)
    if types.is_fixed_size_binary(kind) and not types.is_decimal(kind):
        return Strings(data, np.full(count, kind.byte_width, np.int64))
    words, width = data.view(_word(kind)), kind.byte_width // 8
    return words if width < 2 else Record(count, [words[k::width] for k in range(width)])


def _expect(column: Column, kind: Any, members: int | None = None) -> Any:
    if not isinstance(column, kind) or (members is not None and len(column.members) != members):
        raise CorruptDataError("a table is damaged: a column does not fit its type")
    return column


def to_chunks(column: Column, kind: Any) -> list[Any]:
    """Undo `to_column`."""
    if is_extension(kind):
        chunks = to_chunks(column, kind.storage_type)
        return [pa.ExtensionArray.from_storage(kind, chunk) for chunk in chunks]
    if kind in _VIEWS:
        return [chunk.cast(kind) for chunk in to_chunks(column, _VIEWS[kind])]
    if is_modelled(kind):
        chunks = [_join(each, _stored_type(each, kind)) for each in _expect(column, Record).members]
        for chunk in chunks:
            chunk.validate()
        return chunks
    streams = _expect(_expect(column, Record, 1).members[0], Strings).to_list()
    chunks = [pa.ipc.open_stream(stream).read_all().column(0).chunk(0) for stream in streams]
    for chunk in chunks:
        _validate(chunk)
    return chunks


def _stored_type(column: Column, kind: Any) -> Any:
    """The type of a column. Of a dictionary of a dictionary, schemas of 1.0 name only one."""
    if is_extension(kind) or not holds(kind, types.is_dictionary):
        return kind
    column = _present(column)
    if is_list(kind):
        return with_children(kind, [_stored_type(_expect(column, Lists).items, children(kind)[0])])
    if types.is_struct(kind):
        members = _expect(column, Record, kind.num_fields).members
        return with_children(kind, list(map(_stored_type, members, children(kind))))
    values, value_type = _expect(column, Record, 2).members[1], kind.value_type
    if _has_extra_pair(values, value_type):
        indices = _expect(_present(_expect(values, Record).members[0]), np.ndarray)
        value_type = pa.dictionary(pa.from_numpy_dtype(indices.dtype), value_type)
    return with_children(kind, [_stored_type(values, value_type)])


def _has_extra_pair(column: Column, kind: Any) -> bool:
    """Whether records of two members, as dictionaries are, nest deeper than `kind` explains."""
    column = _present(column)
    if not isinstance(column, Record) or len(column.members) != 2 or is_extension(kind):
        return False
    if types.is_dictionary(kind):
        return False  # it accounts for what lies below it
    if types.is_struct(kind) and kind.num_fields == 2:
        return _has_extra_pair(column.members[1], children(kind)[1])
    two_words = kind == pa.month_day_nano_interval() or types.is_decimal128(kind)
    return not two_words or isinstance(_present(column.members[1]), Record)


def _present(column: Column) -> Column:
    return column.values if isinstance(column, Nullable) else column


def _bitmap(flags: np.ndarray) -> Any:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _join(column: Column, kind: Any) -> Any:
    count = len(column)
    if is_extension(kind):
        return pa.ExtensionArray.from_storage(kind, _join(column, kind.storage_type))
    if types.is_dictionary(kind):
        indices, values = _expect(column, Record, 2).members
        indices, values = _join(indices, kind.index_type), _join(values, kind.value_type)
        return pa.DictionaryArray.from_arrays(indices, values, ordered=kind.ordered)
    if types.is_null(kind):
        return pa.nulls(count)
    if isinstance(column, Nullable):
        places = pa.py_buffer(np.cumsum(column.present, dtype=np.int64) - 1)
        rows = pa.Array.from_buffers(pa.int64(), count, [_bitmap(column.present), places])
        return _join(column.values, kind).take(rows)
    buffers, inner = _parts(column, kind)
    return pa.Array.from_buffers(kind, count, [None, *map(pa.py_buffer, buffers)], 0, 0, inner)


def _parts(column: Column, kind: Any) -> tuple[list[Any], list[Any] | None]:
    """The buffers and the children of an array without nulls."""
    if types.is_boolean(kind):
        return [_bitmap(_expect(column, np.ndarray).astype(bool, copy=False))], None
    if types.is_struct(kind):
        members = _expect(column, Record, kind.num_fields).members
        return [], list(map(_join, members, children(kind)))
    if kind in OFFSETS:
        strings = _expect(column, Strings)
        return [strings.offsets().astype(OFFSETS[kind], copy=False), strings.data], None
    if is_list(kind):
        lists = _expect(column, Lists)
        offsets = offsets_of(lists.lengths).astype("i8" if types.is_large_list(kind) else "i4")
        items = [_join(lists.items, children(kind)[0])]
        return [] if types.is_fixed_size_list(kind) else [offsets], items
    if isinstance(column, Record):
        return [np.stack([_expect(words, np.ndarray) for words in column.members], axis=1)], None
    return [column.data if isinstance(column, Strings) else _expect(column, np.ndarray)], None
