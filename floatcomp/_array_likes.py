"""Turns what a caller passes into a NumPy array, and refuses what would lose meaning on the way.

`np.asarray` drops units, labels and foreign masks, and rounds large integers that stand beside
floats. Libraries are recognised by their attributes, so none has to be imported.
"""

import inspect
import itertools
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from floatcomp import _extras
from floatcomp._limits import MAX_AXES

_NUMBERS = {bool, int, float, complex}
_AS_TABLE = "use floatcomp.tables.compress on a table, or pass .to_numpy() for the values alone"
_WITHOUT_UNIT = "pass the bare numbers (.value or .magnitude), and store the unit yourself"

# Attributes that give an array's numbers their meaning, and the way out for each.
_MEANINGS = {
    "unit": _WITHOUT_UNIT,
    "units": _WITHOUT_UNIT,
    "uncertainty": "compress .data and the uncertainty separately",
    "palette": "convert the image to RGB first",
}


def is_masked(array: Any) -> bool:
    # Nobody has a masked array before numpy.ma is loaded, and loading it takes a while.
    return "numpy.ma" in sys.modules and isinstance(array, np.ma.MaskedArray)


def as_array(source: Any) -> np.ndarray:
    """A plain or a masked array with all that `source` holds, or else TypeError."""
    if type(source) is np.ndarray or isinstance(source, np.generic):
        return np.asarray(source)
    if isinstance(source, str | bytes):
        raise TypeError(
            f"expected an array, not {type(source).__name__}: use np.frombuffer for raw values, "
            "or floatcomp.compress_file for a file"
        )
    if isinstance(source, Mapping):
        raise TypeError(f"expected an array, not {type(source).__name__}: use floatcomp.save")
    if _is_instance(source, "torch", "Tensor"):
        return _from_torch(source)
    if isinstance(source, Sequence) and not _is_array_or_buffer(source):
        return _from_sequence(source)
    if _is_instance(source, "xarray", "DataArray", "Variable"):
        if source.attrs or len(getattr(source, "coords", ())):
            way_out = "pass .data for the values alone, or use to_zarr with floatcomp's codec"
            raise _loses(source, "coordinates and attributes", way_out)
        return as_array(source.data)
    if _is_instance(source, "pandas", "Series", "DataFrame") or _is_from_pandas(source):
        _check_pandas(source)
        return np.asarray(source)
    _check_attributes(source)
    if hasattr(type(source), "__dask_graph__"):  # its chunks may have masks or units
        return as_array(source.compute())
    _check_arrow(source)
    values = np.asanyarray(source)
    if is_masked(values):
        _check_attributes(np.ma.getdata(values))
    elif not isinstance(_attribute(source, "mask"), bool | None):  # netCDF4's is a switch
        raise _loses(source, "mask", "pass np.ma.MaskedArray(values, mask)")
    elif values is not source and type(values) is not np.ndarray:
        return as_array(values)
    if _attribute(source, "columns") is not None:
        _check_columns(source, values.dtype)
    return values if is_masked(values) else np.asarray(values)


def _from_torch(tensor: Any) -> np.ndarray:
    name = str(tensor.dtype).removeprefix("torch.")
    if not name.startswith(("bfloat", "float8")):
        return tensor.numpy(force=True)
    words = getattr(sys.modules["torch"], f"int{8 * tensor.element_size()}")
    dtype = getattr(_extras.load("ml_dtypes", "checkpoints", f"a tensor of {name}"), name)
    return tensor.detach().view(words).numpy(force=True).view(dtype)


def _loses(source: Any, what: str, way_out: str) -> TypeError:
    return TypeError(f"as an array, this {type(source).__name__} would lose its {what}: {way_out}")


def _is_array_or_buffer(source: Any) -> bool:
    return hasattr(source, "__array__") or hasattr(source, "itemsize") or type(source) is bytearray


def _is_instance(source: Any, module: str, *names: str) -> bool:
    return isinstance(source, tuple(getattr(sys.modules.get(module), name, ()) for name in names))


def _is_from_pandas(source: Any) -> bool:
    return type(source).__module__.partition(".")[0] == "pandas"


def _attribute(source: Any, name: str) -> Any:
    """An attribute of the object itself. netCDF4 also offers those of the file by `__getattr__`."""
    found = inspect.getattr_static(source, name, None)
    return None if found is None or inspect.isfunction(found) else getattr(source, name, None)


def _check_attributes(source: Any) -> None:
    for name, way_out in _MEANINGS.items():
        if _attribute(source, name) is not None:
            raise _loses(source, name, way_out)
    if isinstance(source, np.ndarray) and not isinstance(source, np.memmap):
        for name, value in getattr(source, "__dict__", {}).items():
            internal = name.startswith("_") or hasattr(getattr(type(source), name, None), "__set__")
            if not (internal or value is None or (isinstance(value, list) and not value)):
                raise _loses(source, f"attribute {name!r}", "pass np.asarray() of it")


def _check_arrow(source: Any) -> None:
    """For the arrays of pyarrow and the series of Polars."""
    if not hasattr(type(source), "null_count") or _attribute(source, "columns") is not None:
        return
    if source.null_count() if callable(source.null_count) else source.null_count:
        raise _loses(source, "nulls", _AS_TABLE)
    _check_type(source, source.type if hasattr(source, "type") else source.dtype)


def _check_type(source: Any, kind: Any) -> None:
    if getattr(kind, "tz", None) or getattr(kind, "time_zone", None):
        raise _loses(source, "time zone", _AS_TABLE)
    if hasattr(kind, "ordered"):
        raise _loses(source, "categories", _AS_TABLE)
    if hasattr(kind, "storage_type"):
        raise _loses(source, f"type {kind}", _AS_TABLE)


def _check_columns(table: Any, dtype: np.dtype) -> None:
    """A table is an array only if it converts to records, and they hold what its columns do."""
    if dtype.names is None:
        raise _loses(table, "column names and types", _AS_TABLE)
    for name in dtype.names:
        column, stored = as_array(table[name]), dtype[name].base
        if is_masked(column):
            raise _loses(table, f"mask of {name!r}", "pass .as_array()")
        if stored.kind != "S" and not np.can_cast(column.dtype, stored, "equiv"):
            way_out = "use floatcomp.compress_file on its file, or convert it to plain records"
            raise _loses(table, f"scaling of {name!r}", way_out)


def _check_pandas(source: Any) -> None:
    pd = sys.modules["pandas"]
    if isinstance(source, pd.DataFrame) and source.dtypes.nunique() > 1:
        raise _loses(source, "column types", _AS_TABLE)
    if any(not axis.equals(pd.RangeIndex(len(axis))) for axis in getattr(source, "axes", ())):
        raise _loses(source, "labels", _AS_TABLE)
    if getattr(source, "attrs", None):
        raise _loses(source, "attrs", _AS_TABLE)
    for dtype in set(source.dtypes) if source.ndim == 2 else [source.dtype]:
        if isinstance(dtype, np.dtype):
            continue
        _check_type(source, getattr(dtype, "pyarrow_dtype", dtype))
        if not _is_from_pandas(dtype):
            raise _loses(source, f"dtype {dtype}", "pass .to_numpy() for the values alone")
        if (dtype.kind != "f" or dtype.na_value is pd.NA) and np.asarray(source.isna()).any():
            raise _loses(source, "missing values", _AS_TABLE)


def _from_sequence(items: Sequence[Any]) -> np.ndarray:
    leaves, kinds = items, set(map(type, items))
    for _ in range(MAX_AXES):
        if kinds and kinds <= {list, tuple}:
            leaves = list(itertools.chain.from_iterable(leaves))
            kinds = set(map(type, leaves))
    if kinds <= _NUMBERS:
        values = np.array(items)
        if int in kinds and values.dtype.kind in "fc":
            for old, new in zip(leaves, values.ravel().tolist(), strict=True):
                if type(old) is int and old != new:
                    raise _changes(f"the integer {old}", values.dtype)
        return values
    if len(kinds) == 1 and isinstance(leaves[0], str | bytes | np.inexact):
        return np.array(items)
    return _stack([np.array(i) if isinstance(i, str | bytes) else as_array(i) for i in items])


def _stack(parts: list[np.ndarray]) -> np.ndarray:
    plain = [np.asarray(part) for part in parts]
    values = np.array(plain)
    for number, part in enumerate(plain):
        if part.dtype != values.dtype and not _holds(values[number, ...], part):
            raise _changes(f"item {number:,}, of {part.dtype},", values.dtype)
    if any(map(is_masked, parts)):
        return np.ma.MaskedArray(values, np.array([np.ma.getmaskarray(part) for part in parts]))
    return values


def _holds(new: np.ndarray, old: np.ndarray) -> bool:
    """Whether NumPy's promotion to a common dtype kept the values."""
    if new.dtype.hasobject:  # which is refused later, with a better message
        return True
    if new.dtype.kind != old.dtype.kind and not {new.dtype.kind, old.dtype.kind} <= set("biufc"):
        return False
    if old.dtype.kind in "iu":  # Python compares integers with floats exactly
        return bool(new.tolist() == old.tolist())
    if old.dtype.names:
        return all(_holds(new[name], old[name]) for name in old.dtype.names)
    return old.dtype.kind not in "mM" or new.astype(old.dtype).tobytes() == old.tobytes()


def _changes(what: str, dtype: np.dtype) -> TypeError:
    return TypeError(
        f"{what} would change in an array of {dtype}: use floatcomp.tables.compress or a "
        "structured array for mixed types, or choose a dtype with np.array(values, dtype)"
    )
