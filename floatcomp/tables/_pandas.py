"""A DataFrame as Arrow arrays and a description in JSON, and back.

Arrow's own conversion is not exact: it turns NaN into null, and changes object columns, column
labels and frequencies. Categories, index levels and column labels become `extras`, arrays that
belong to no row.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from floatcomp.container import dtypes
from floatcomp.tables import _objects
from floatcomp.tables._objects import read_label, read_literal, write_label, write_literal

Spec = dict[str, Any]

_MASKED = pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray


class Splitter:
    """`arrays` holds the DataFrame's columns, then those of its index."""

    def __init__(self, table: Any) -> None:
        self.extras: list[Any] = []
        self.arrays: list[Any] = []
        self.names = [str(label) for label in table.columns]
        specs = []
        for label, column in table.items():
            array, spec = self._values(column.array, f"column {label!r}")
            self.arrays.append(array)
            specs.append(spec)
        index = self._index(table.index, "the index", self.arrays)
        self.names += ["(index)"] * (len(self.arrays) - len(specs))
        labels = self._index(table.columns, "the column labels", self.extras)
        self.spec = {"columns": specs, "index": index, "labels": labels} | _annotations(table)

    def _index(self, index: Any, name: str, arrays: list[Any]) -> Spec:
        """Describe an index, and add what it holds for each of its rows to `arrays`."""
        spec: Spec = {"names": [write_label(label) for label in index.names]}
        if isinstance(index, pd.RangeIndex):
            return spec | {"range": [index.start, index.stop, index.step]}
        if isinstance(index, pd.MultiIndex):
            spec["levels"] = [self._index(level, name, self.extras) for level in index.levels]
            arrays += map(pa.array, index.codes)
            return spec | {"codes": list(range(len(arrays) - index.nlevels, len(arrays)))}
        try:
            array, spec["values"] = self._values(index.array, name)
        except TypeError:
            if index.dtype != object:
                raise
            return spec | {"labels": [write_label(label) for label in index]}
        arrays.append(array)
        if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
            spec |= _frequency(index.freq, name)
        return spec | {"array": len(arrays) - 1}

    def _values(self, values: Any, name: str) -> tuple[Any, Spec]:
        dtype = values.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            categories = self._index(dtype.categories, name, self.extras)
            return pa.array(values.codes), {"categories": categories, "ordered": dtype.ordered}
        if isinstance(dtype, pd.StringDtype):
            spec = {"string": dtype.storage, "nan": dtype.na_value is not pd.NA}
            if dtype.storage != "python":
                return pa.array(values), spec
            array, objects = _objects.to_arrow(np.asarray(values, object), name)
            return array, spec | objects
        if isinstance(dtype, pd.ArrowDtype):
            return pa.array(values), {"arrow": True}
        if isinstance(values, _MASKED):
            data = values.to_numpy(dtype.numpy_dtype, na_value=dtype.numpy_dtype.type(0))
            return pa.array(data, mask=values.isna()), {"masked": dtype.name}
        if isinstance(dtype, pd.DatetimeTZDtype):
            return pa.array(values.asi8), {"zone": _zone(dtype, name), "unit": dtype.unit}
        if isinstance(dtype, pd.PeriodDtype):
            return pa.array(values.asi8), {"period": dtype.name}
        if isinstance(dtype, pd.IntervalDtype):
            (left, spec), (right, _) = (
                self._values(e.array, name) for e in (values.left, values.right)
            )
            array = pa.StructArray.from_arrays([left, right], ["left", "right"])
            return array, {"ends": spec, "closed": dtype.closed}
        if isinstance(dtype, pd.SparseDtype) and _has_plain_fill(dtype):
            array, spec = _numpy_to_arrow(np.asarray(values, dtype.subtype), name)
            return array, {
                "dense": spec,
                "fill": write_label(dtype.fill_value),
                "kind": values.kind,
            }
        if isinstance(dtype, np.dtype) or isinstance(values, pd.arrays.NumpyExtensionArray):
            return _numpy_to_arrow(np.asarray(values), name)
        raise TypeError(
            f"{name} has the dtype {dtype}, which floatcomp cannot store exactly: "
            "convert it with astype"
        )


def _has_plain_fill(dtype: Any) -> bool:
    """Whether a sparse column can be made dense: an integer, for one, cannot be NaN."""
    fill, kind = dtype.fill_value, dtype.subtype.kind
    return not pd.isna(fill) or (isinstance(fill, float | np.floating | None) and kind in "fcO")


def _numpy_to_arrow(values: np.ndarray, name: str) -> tuple[Any, Spec]:
    dtype = values.dtype
    if dtype.kind == "O":
        return _objects.to_arrow(values, name)
    if dtype.hasobject or dtype.names:
        raise TypeError(f"{name} has the dtype {dtype}, which floatcomp cannot store exactly")
    values = np.ascontiguousarray(values, dtype.newbyteorder("="))
    if dtype.kind in "mM":
        array = pa.array(values.view(np.int64))
    elif dtype.kind == "c" and dtype.itemsize <= 16:
        array = pa.StructArray.from_arrays([values.real, values.imag], ["real", "imag"])
    elif dtype.kind in "biuf" and dtype.itemsize <= 8:
        array = pa.array(values)
    else:
        buffers = [None, pa.py_buffer(values.view(np.uint8))]
        array = pa.Array.from_buffers(pa.binary(dtype.itemsize), len(values), buffers)
    with_metadata = {} if dtype.metadata is None else {"dtype": dtypes.to_text(dtype)}
    return array, {"numpy": dtype.str} | with_metadata


def _zone(dtype: Any, name: str) -> str:
    try:
        zone = pa.timestamp("s", dtype.tz).tz
        return next(
            z for z in (zone, f"dateutil/{zone}") if pd.DatetimeTZDtype(dtype.unit, z) == dtype
        )
    except (pa.ArrowException, KeyError, StopIteration, TypeError, ValueError):
        raise TypeError(
            f"{name} has the time zone {dtype.tz!r}, which has no name: convert it with tz_convert"
        ) from None


def _frequency(offset: Any, name: str) -> Spec:
    """The name of a frequency, if that says all about it, or else its settings."""
    with contextlib.suppress(ValueError):
        if offset is None or pd.tseries.frequencies.to_offset(offset.freqstr) == offset:
            return {"freq": offset.freqstr if offset else None}
    try:
        return {"offset": write_literal(offset)}
    except TypeError as error:
        raise TypeError(
            f"cannot keep the frequency of {name}: {error}. To leave it out, set its freq to None"
        ) from None


def _annotations(table: Any) -> Spec:
    """What a DataFrame has besides its columns and labels."""
    for name in set(table._metadata) - set(pd.DataFrame._metadata):
        if getattr(table, name, None) is not None:
            raise TypeError(
                f"cannot keep the attribute {name!r} of a {type(table).__name__}: "
                "move it to attrs, and pass pandas.DataFrame(table)"
            )
    plain = {}
    for key, value in table.attrs.items():
        try:
            write_literal(key)
            if write_literal(value) is value and type(key) is str:
                plain[key] = value
        except (TypeError, RecursionError) as error:
            raise TypeError(
                f"cannot keep attrs[{key!r}]: {error}. Convert it to plain values, or delete it"
            ) from None
    spec: Spec = {"attrs": plain}
    if len(plain) < len(table.attrs):
        spec["all attrs"] = write_literal(dict(table.attrs))
    if not table.flags.allows_duplicate_labels:
        spec["unique labels"] = True
    return spec


class Joiner:
    """Undoes `Splitter`. `extra` returns an extra array by its position."""

    def __init__(self, spec: Spec, extra: Callable[[int], Any]) -> None:
        self._spec, self._extra = spec, extra
        self.labels = self._index(spec["labels"], extra)

    def data_frame(self, positions: Sequence[int] | None, array: Callable[[int], Any]) -> Any:
        """The DataFrame of the columns at `positions`, or of all."""
        spec = self._spec
        specs, index = spec["columns"], self._index(spec["index"], array)
        columns = {}
        for place, position in enumerate(range(len(specs)) if positions is None else positions):
            values = self._values(array(position), specs[position])
            # Left to itself, pandas would infer a type for objects.
            columns[place] = pd.Series(values, dtype=object) if values.dtype == object else values
        # Copying merges columns into blocks, or pandas would call a wide DataFrame fragmented.
        table = pd.DataFrame(columns, pd.RangeIndex(len(index)), copy=len(columns) > 50)
        table.index = index
        table.columns = self.labels if positions is None else self.labels.take(positions)
        table.attrs = read_literal(spec["all attrs"]) if "all attrs" in spec else spec["attrs"]
        table.flags.allows_duplicate_labels = not (
            spec.get("unique labels") and table.columns.is_unique
        )
        return table

    def _index(self, spec: Spec, array: Callable[[int], Any]) -> Any:
        names = [read_label(name) for name in spec["names"]]
        if "range" in spec:
            return pd.RangeIndex(*spec["range"], name=names[0])
        if "levels" in spec:
            levels = [self._index(level, self._extra) for level in spec["levels"]]
            return _multi_index(levels, [array(k).to_numpy() for k in spec["codes"]], names)
        if "labels" in spec:
            labels = [read_label(label) for label in spec["labels"]]
            return pd.Index(labels, object, name=names[0], tupleize_cols=False)
        values = self._values(array(spec["array"]), spec["values"])
        index = pd.Index(values, values.dtype, name=names[0], tupleize_cols=False)
        if "offset" in spec or spec.get("freq"):
            offset = read_literal(spec["offset"]) if "offset" in spec else spec["freq"]
            # pandas makes indexes whose frequency its public setter rejects, such as daily means
            # across a change of clocks at midnight. Before pandas 3.1, the array has the attribute.
            owner = index if hasattr(index, "_freq") else index.array
            owner._freq = pd.tseries.frequencies.to_offset(offset)
        return index

    def _values(self, array: Any, spec: Spec) -> Any:
        if "arrow" in spec:
            return pd.arrays.ArrowExtensionArray(array)
        if "string" in spec:
            dtype = pd.StringDtype(spec["string"], np.nan if spec["nan"] else pd.NA)
            if "objects" not in spec:
                return dtype.__from_arrow__(array)
            return pd.array(_objects.from_arrow(array.combine_chunks(), spec), dtype)
        if isinstance(array, pa.ChunkedArray):
            array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
        if "objects" in spec:
            return _objects.from_arrow(array, spec)
        if "numpy" in spec:
            return _numpy_from_arrow(array, dtypes.from_text(spec.get("dtype") or spec["numpy"]))
        if "categories" in spec:
            dtype = pd.CategoricalDtype(
                self._index(spec["categories"], self._extra), spec["ordered"]
            )
            return pd.Categorical.from_codes(_writable(array), dtype=dtype)
        if "masked" in spec:
            dtype = pd.api.types.pandas_dtype(spec["masked"])
            data = _writable(array.fill_null(pa.scalar(0).cast(array.type)))
            return dtype.construct_array_type()(data, _writable(array.is_null()))
        if "zone" in spec:
            times = pd.array(_writable(array).view(f"M8[{spec['unit']}]"))
            return times.tz_localize("UTC").tz_convert(spec["zone"])
        if "period" in spec:
            return pd.arrays.PeriodArray(
                _writable(array), pd.api.types.pandas_dtype(spec["period"])
            )
        if "ends" in spec:
            left, right = (self._values(array.field(k), spec["ends"]) for k in range(2))
            return pd.arrays.IntervalArray.from_arrays(left, right, spec["closed"])
        dense = self._values(array, spec["dense"])
        dtype = pd.SparseDtype(dense.dtype, read_label(spec["fill"]))
        return pd.arrays.SparseArray(dense, kind=spec["kind"], dtype=dtype)


def _multi_index(levels: list[Any], codes: list[np.ndarray], names: list[Any]) -> Any:
    """pandas' own check would reject or recode some levels that it makes, such as one with NaN."""
    for level, each in zip(levels, codes, strict=True):
        if len(each) != len(codes[0]) or not ((each >= -1) & (each < len(level))).all():
            raise ValueError("the codes of an index do not fit its levels")
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)


def _writable(array: Any) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False, writable=True)


def _numpy_from_arrow(array: Any, dtype: np.dtype) -> np.ndarray:
    native = dtype.newbyteorder("=")
    if pa.types.is_struct(array.type):
        values = np.stack([array.field(k).to_numpy() for k in range(2)], axis=1).reshape(-1)
    elif pa.types.is_fixed_size_binary(array.type):
        values = np.frombuffer(array.buffers()[1], native, len(array)).copy()
    else:
        values = _writable(array)
    return values.view(native).astype(dtype, copy=False).view(dtype)
