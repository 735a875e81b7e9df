"""Arrow's types: which ones the record codec models, and how a schema is stored."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import pyarrow as pa
from pyarrow import types

MAX_TYPE_DEPTH = 100

OFFSETS = {pa.string(): "i4", pa.binary(): "i4", pa.large_string(): "i8", pa.large_binary(): "i8"}
_BINARY = {
    pa.string(): pa.binary(),
    pa.large_string(): pa.large_binary(),
    pa.string_view(): pa.binary_view(),
}
_LIST_TYPES = {
    pa.ListType: pa.list_,
    pa.LargeListType: pa.large_list,
    pa.ListViewType: pa.list_view,
    pa.LargeListViewType: pa.large_list_view,
}


def is_extension(kind: Any) -> bool:
    return isinstance(kind, pa.BaseExtensionType)


def is_list(kind: Any) -> bool:
    lists = types.is_list, types.is_large_list, types.is_fixed_size_list, types.is_map
    return any(test(kind) for test in lists)


def _is_fixed(kind: Any) -> bool:
    return types.is_primitive(kind) or types.is_decimal(kind) or types.is_fixed_size_binary(kind)


def children(kind: Any) -> list[Any]:
    if is_extension(kind):
        return [kind.storage_type]
    if types.is_dictionary(kind):
        return [kind.value_type]
    return [kind.field(index).type for index in range(kind.num_fields)]


def with_children(kind: Any, new: list[Any]) -> Any:
    """A nested type with other children. An extension type gives way to its new storage."""
    if is_extension(kind):
        return new[0]
    if types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, new[0], kind.ordered)
    if types.is_run_end_encoded(kind):
        return pa.run_end_encoded(*new)
    if types.is_map(kind):
        return pa.map_(new[0].field(0), new[0].field(1), kind.keys_sorted)
    fields = [kind.field(index).with_type(child) for index, child in enumerate(new)]
    if types.is_struct(kind):
        return pa.struct(fields)
    if types.is_union(kind):
        return pa.union(fields, kind.mode, kind.type_codes)
    if types.is_fixed_size_list(kind):
        return pa.list_(fields[0], kind.list_size)
    return _LIST_TYPES[type(kind)](fields[0]) if type(kind) in _LIST_TYPES else kind


def holds(kind: Any, test: Callable[[Any], bool]) -> bool:
    return test(kind) or any(holds(child, test) for child in children(kind))


def is_modelled(kind: Any) -> bool:
    if inner := children(kind):
        wrapper = is_extension(kind) or types.is_dictionary(kind)
        return (wrapper or is_list(kind) or types.is_struct(kind)) and all(map(is_modelled, inner))
    return types.is_null(kind) or _is_fixed(kind) or kind in OFFSETS


def as_bits(array: Any) -> Any:
    """The same buffers, with opaque bytes in place of floats, times, decimals and text.

    Arrow then compares them bit by bit, and validates only their structure. It lets users build a
    date64 with a time of day, for one, but would not validate it.
    """
    return retyped(array, _opaque(array.type))


def _opaque(kind: Any) -> Any:
    if inner := children(kind):
        return with_children(kind, list(map(_opaque, inner)))
    if _is_fixed(kind) and not types.is_boolean(kind) and not types.is_integer(kind):
        return pa.binary(kind.byte_width)
    return _BINARY.get(kind, kind)


def retyped(array: Any, kind: Any) -> Any:
    """View an array as a type of the same layout, through the C data interface.

    Unlike `Array.view`, this works at any depth, and inside dictionaries.
    """
    capsules = kind.__arrow_c_schema__(), array.__arrow_c_array__()[1]
    return pa.array(SimpleNamespace(__arrow_c_array__=lambda *_, **__: capsules))


def _is_ambiguous(kind: Any) -> bool:
    """Arrow's stream format has no way to say a dictionary of these, and reads another type."""
    return types.is_dictionary(kind) and (
        is_extension(kind.value_type) or types.is_dictionary(kind.value_type)
    )


def _depth(kind: Any) -> int:
    depth, level = 0, [kind]
    while level := [child for each in level for child in children(each)]:
        depth += 1
    return depth


def write_schema(schema: Any) -> tuple[Any, list[tuple[int, bool]]]:
    """A schema that Arrow can read back, and which of its structs stand for dictionaries."""
    dictionaries = []
    for position, field in enumerate(list(schema)):
        kind = field.type
        if _depth(kind) > MAX_TYPE_DEPTH:
            raise TypeError(f"column {field.name!r} nests types more than {MAX_TYPE_DEPTH} deep")
        if _is_ambiguous(kind) and is_modelled(kind):
            dictionaries.append((position, kind.ordered))
            kind = pa.struct({"indices": kind.index_type, "values": kind.value_type})
            schema = schema.set(position, field.with_type(kind))
        if holds(kind, _is_ambiguous):
            raise TypeError(
                f"column {field.name!r} has the type {field.type}, "
                "which floatcomp cannot store exactly: call dictionary_decode on it first"
            )
    return schema, dictionaries


def read_schema(schema: Any, dictionaries: list[tuple[int, bool]]) -> Any:
    """Undo `write_schema`."""
    for position, ordered in dictionaries:
        field = schema.field(position)
        indices, values = children(field.type)
        schema = schema.set(position, field.with_type(pa.dictionary(indices, values, ordered)))
    return schema
