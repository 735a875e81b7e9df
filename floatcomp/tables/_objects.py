"""Python objects in pandas columns and labels. Only what comes back the same is accepted."""

import datetime
import decimal
import enum
import math
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

_MISSING = (None, math.nan, pd.NA, pd.NaT)  # the code of each is its position plus 1
_CODES = {type(marker): code for code, marker in enumerate(_MISSING, 1)}
_CODES |= dict.fromkeys((np.float64, np.float32), _CODES[float])
# An Arrow column has one scale or one time zone. Values that differ in those are kept as text.
_PARSERS: dict[str, Any] = {"decimal": decimal.Decimal, "datetime": datetime.datetime.fromisoformat}


def to_arrow(values: np.ndarray, name: str) -> tuple[Any, str]:
    """A struct of the values and of what marks each missing one, and the way to read it."""
    missing = pd.isna(values)
    codes = np.zeros(len(values), np.uint8)
    try:
        codes[missing] = [_CODES[type(marker)] for marker in values[missing]]
        array, way = _convert(np.where(missing, np.array(None), values))
    except (pa.ArrowException, KeyError, OverflowError, TypeError, ValueError):
        held = ", ".join(sorted({type(value).__name__ for value in values[~missing][:1000]}))
        raise TypeError(
            f"{name} holds Python objects ({held}) that have no exact columnar form, and floatcomp "
            "never pickles: convert it to strings, numbers, dates or lists of one type"
        ) from None
    return pa.StructArray.from_arrays([array, pa.array(codes)], ["value", "missing"]), way


def _convert(values: np.ndarray) -> tuple[Any, str]:
    if any(issubclass(kind, enum.Enum) for kind in set(map(type, values))):
        raise ValueError("only the members' values would come back")
    inferred = pd.api.types.infer_dtype(values)
    if inferred == "bytes":
        return pa.array(values, pa.large_binary()), "numpy"
    if inferred == "string":
        try:
            return pa.array(values, pa.large_string()), "numpy"
        except UnicodeEncodeError:
            encoded = [text and text.encode(errors="surrogatepass") for text in values]
            return pa.array(encoded, pa.large_binary()), "surrogates"
    array = pa.array(values.tolist())
    for way in ("python", "numpy"):
        if all(map(_same, values, _objects(array, way))):
            return array, way
    if inferred in _PARSERS:
        array = pa.array([None if value is None else str(value) for value in values])
        if all(map(_same, values, _objects(array, inferred))):
            return array, inferred
    raise ValueError("the values would change")


def _objects(array: Any, way: str) -> np.ndarray:
    if way == "numpy":
        return array.to_numpy(zero_copy_only=False).astype(object)
    items = array.to_pylist()
    if way == "surrogates":
        items = [None if text is None else text.decode(errors="surrogatepass") for text in items]
    elif way in _PARSERS:
        items = [None if text is None else _PARSERS[way](text) for text in items]
    return np.fromiter(items, object, len(items))


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, np.generic) and not isinstance(new, np.generic):
        old = old.item()
    if not isinstance(old, type(new)):
        return False
    if isinstance(old, decimal.Decimal):
        return old.as_tuple() == new.as_tuple()
    if isinstance(old, datetime.datetime) and old.utcoffset() != new.utcoffset():
        return False
    if getattr(old, "fold", 0) and old.tzinfo is None:  # `==` ignores it, and no offset holds it
        return False
    if isinstance(old, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, np.ndarray) and (old.dtype, old.shape) != (new.dtype, new.shape):
        return False
    if isinstance(old, list | np.ndarray):
        return len(old) == len(new) and all(map(_same, old, new))
    return bool(old == new or (old != old and new != new))


def from_arrow(array: Any, way: str) -> np.ndarray:
    values, codes = _objects(array.field(0), way), array.field(1).to_numpy()
    values[codes > 0] = np.array(_MISSING, object)[codes[codes > 0] - 1]
    return values


def write_label(label: Any) -> Any:
    """A name or a column label, as JSON can hold it."""
    if isinstance(label, tuple):
        return [write_label(part) for part in label]
    if isinstance(label, pd.Timestamp):
        return {"time": label.isoformat()}
    if isinstance(label, np.number | np.bool_) and not isinstance(label, np.timedelta64):
        label = label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    raise TypeError(f"the label {label!r} is not a string, a number, a time or a tuple of those")


def read_label(label: Any) -> Any:
    if isinstance(label, dict):
        return pd.Timestamp(label["time"])
    return tuple(map(read_label, label)) if isinstance(label, list) else label
