"""Arrow arrays as the columns of the record codec, and back.

A type that the codec does not model is kept as leftover, in Arrow's own stream format.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from floatcomp._errors import CorruptDataError
from floatcomp.codecs.records.columns import Column, Lists, Nullable, Record
from floatcomp.codecs.strings import Strings, offsets_of

_VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
_OFFSETS = {pa.string(): "i4", pa.binary(): "i4", pa.large_string(): "i8", pa.large_binary(): "i8"}


def _children(kind: Any) -> list[Any]:
    if isinstance(kind, pa.BaseExtensionType):
        return [kind.storage_type]
    if types.is_dictionary(kind):
        return [kind.value_type]
    return [kind.field(index).type for index in range(kind.num_fields)]


def _is_list(kind: Any) -> bool:
    lists = types.is_list, types.is_large_list, types.is_fixed_size_list, types.is_map
    return any(test(kind) for test in lists)


def _is_fixed(kind: Any) -> bool:
    return types.is_primitive(kind) or types.is_decimal(kind) or types.is_fixed_size_binary(kind)


def _is_modelled(kind: Any) -> bool:
    if children := _children(kind):
        wrapper = isinstance(kind, pa.BaseExtensionType) or types.is_dictionary(kind)
        known = wrapper or _is_list(kind) or types.is_struct(kind)
        return known and all(map(_is_modelled, children))
    return types.is_null(kind) or _is_fixed(kind) or kind in _OFFSETS


def _holds(kind: Any, test: Callable[[Any], bool]) -> bool:
    return test(kind) or any(_holds(child, test) for child in _children(kind))


def _same_bits(first: Any, second: Any) -> bool:
    """To Arrow, 0.0 equals -0.0."""
    if not first.equals(second):
        return False
    return not _holds(first.type, types.is_floating) or _to_stream(first) == _to_stream(second)


def _is_ambiguous(kind: Any) -> bool:
    """Arrow writes a dictionary of an extension type as an extension type over a dictionary."""
    return types.is_dictionary(kind) and isinstance(kind.value_type, pa.BaseExtensionType)


def write_schema(schema: Any) -> tuple[Any, list[tuple[int, bool]]]:
    """A schema that Arrow can read back, and which of its structs stand for dictionaries."""
    dictionaries = []
    for position, field in enumerate(list(schema)):
        kind = field.type
        if _is_ambiguous(kind) and _is_modelled(kind):
            dictionaries.append((position, kind.ordered))
            kind = pa.struct({"indices": kind.index_type, "values": kind.value_type})
            schema = schema.set(position, field.with_type(kind))
        if _holds(kind, _is_ambiguous):
            raise TypeError(
                f"column {field.name!r} has the type {field.type}, "
                "which floatcomp cannot store exactly: decode its dictionary first"
            )
    return schema, dictionaries


def read_schema(schema: Any, dictionaries: list[tuple[int, bool]]) -> Any:
    """Undo `write_schema`."""
    for position, ordered in dictionaries:
        field = schema.field(position)
        indices, values = _children(field.type)
        schema = schema.set(position, field.with_type(pa.dictionary(indices, values, ordered)))
    return schema


def _word(kind: Any) -> np.dtype:
    """The NumPy type of a fixed-size value, or of the words that it is made of."""
    letter = "f" if types.is_floating(kind) else "u" if types.is_unsigned_integer(kind) else "i"
    return np.dtype(f"{letter}{min(kind.byte_width, 8)}")


def to_column(chunked: Any) -> Column:
    """A record of pieces. There is one, unless chunks have dictionaries of their own."""
    kind = chunked.type
    if isinstance(kind, pa.BaseExtensionType):  # the reader may know only its storage
        return to_column(pa.chunked_array([c.storage for c in chunked.chunks], kind.storage_type))
    if kind in _VIEWS:
        return to_column(chunked.cast(_VIEWS[kind]))
    pieces = chunked.chunks or [pa.nulls(0, kind)]
    if not _is_modelled(kind):
        return Record(len(chunked), [Strings.from_list([_to_stream(piece) for piece in pieces])])
    shared = types.is_dictionary(kind) and all(
        _same_bits(piece.dictionary, pieces[0].dictionary) for piece in pieces[1:]
    )
    if len(pieces) > 1 and (shared or not _holds(kind, types.is_dictionary)):
        pieces = [pa.concat_arrays(pieces)]
    return Record(len(chunked), [_split(piece) for piece in pieces])


def _to_stream(array: Any) -> bytes:
    # Concatenating drops what a slice leaves unused of its buffers.
    batch, sink = pa.record_batch([pa.concat_arrays([array])], [""]), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue().to_pybytes()


def _buffer(array: Any, index: int, dtype: Any, count: int, start: int) -> np.ndarray:
    if not count:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[index], dtype, count, start * np.dtype(dtype).itemsize)


def _offsets(array: Any, dtype: str) -> np.ndarray:
    if not len(array):
        return np.zeros(1, np.int64)
    return _buffer(array, 1, dtype, len(array) + 1, array.offset).astype(np.int64)


def _split(array: Any) -> Column:
    kind, count = array.type, len(array)
    if isinstance(kind, pa.BaseExtensionType):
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
    if kind in _OFFSETS:
        offsets = _offsets(array, _OFFSETS[kind])
        data = _buffer(array, 2, np.uint8, offsets[-1] - offsets[0], offsets[0])
        return Strings(data, np.diff(offsets))
    if types.is_fixed_size_list(kind):
        items = array.values.slice(array.offset * kind.list_size, count * kind.list_size)
        return Lists(np.full(count, kind.list_size, np.int64), _split(items))
    if _is_list(kind):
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
    if isinstance(kind, pa.BaseExtensionType):
        chunks = to_chunks(column, kind.storage_type)
        return [pa.ExtensionArray.from_storage(kind, chunk) for chunk in chunks]
    if kind in _VIEWS:
        return [chunk.cast(kind) for chunk in to_chunks(column, _VIEWS[kind])]
    if _is_modelled(kind):
        chunks = [_join(piece, kind) for piece in _expect(column, Record).members]
    else:
        streams = _expect(_expect(column, Record, 1).members[0], Strings).to_list()
        chunks = [pa.ipc.open_stream(stream).read_all().column(0).chunk(0) for stream in streams]
    for chunk in chunks:
        chunk.validate(full=not _is_modelled(kind))
    return chunks


def _bitmap(flags: np.ndarray) -> Any:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _join(column: Column, kind: Any) -> Any:
    count = len(column)
    if isinstance(kind, pa.BaseExtensionType):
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
    buffers, children = _parts(column, kind)
    return pa.Array.from_buffers(kind, count, [None, *map(pa.py_buffer, buffers)], 0, 0, children)


def _parts(column: Column, kind: Any) -> tuple[list[Any], list[Any] | None]:
    """The buffers and the children of an array without nulls."""
    if types.is_boolean(kind):
        return [_bitmap(_expect(column, np.ndarray).astype(bool, copy=False))], None
    if types.is_struct(kind):
        members = _expect(column, Record, kind.num_fields).members
        return [], list(map(_join, members, _children(kind)))
    if kind in _OFFSETS:
        strings = _expect(column, Strings)
        return [strings.offsets().astype(_OFFSETS[kind], copy=False), strings.data], None
    if _is_list(kind):
        lists = _expect(column, Lists)
        offsets = offsets_of(lists.lengths).astype("i8" if types.is_large_list(kind) else "i4")
        items = [_join(lists.items, _children(kind)[0])]
        return [] if types.is_fixed_size_list(kind) else [offsets], items
    if isinstance(column, Record):
        return [np.stack([_expect(words, np.ndarray) for words in column.members], axis=1)], None
    return [column.data if isinstance(column, Strings) else _expect(column, np.ndarray)], None
