"""Python objects in pandas columns, labels and `attrs`. Only what comes back the same is accepted.

A column of objects becomes an Arrow array of equal values. An object that this would not give back
exactly, with its type, time zone and order of keys, is stored beside it as a literal.
"""

import datetime
import decimal
import json
import math
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from floatcomp.container import literals
from floatcomp.container.literals import Form

_MISSING = (None, math.nan, pd.NA, pd.NaT)  # the code of each is its position plus 1
_CODES = {type(marker): code for code, marker in enumerate(_MISSING, 1)}
_CODES |= dict.fromkeys((np.float64, np.float32), _CODES[float])
# An Arrow column has one scale or one time zone. Values that differ in those are kept as text.
_PARSERS: dict[str, Any] = {"decimal": decimal.Decimal, "datetime": datetime.datetime.fromisoformat}
# A column of one of these types is read as plain Python values, which are then converted.
_AS_TYPE: dict[str, Any] = {np.dtype(code).name: np.dtype(code).type for code in "?bBhHiIlLefdU"}
_AS_TYPE["Timestamp"] = pd.Timestamp


def _timestamp(utc: np.datetime64, zone: str | None, offset: datetime.timedelta | None) -> Any:
    time = pd.Timestamp(utc)
    if offset is None:
        return time
    return time.tz_localize("UTC").tz_convert(zone or datetime.timezone(offset))


def _offset(name: str, n: int, normalize: bool, settings: dict[str, Any]) -> Any:
    if name not in _OFFSET_NAMES.values():
        raise ValueError(f"pandas has no offset {name!r}")
    return getattr(pd.offsets, name)(n, normalize, **settings)


def _offset_parts(offset: Any) -> list[Any]:
    settings = {key: value for key, value in offset.kwds.items() if key != "calendar"}
    parts: list[Any] = [_OFFSET_NAMES[type(offset)], offset.n, offset.normalize, settings]
    if _offset(*parts) != offset:
        raise TypeError(f"the offset {offset!r} cannot be made again from its settings")
    return parts


_OFFSET_NAMES = {
    kind: name
    for name, kind in vars(pd.offsets).items()
    if isinstance(kind, type) and pd.offsets.BaseOffset in kind.__mro__[1:]
}
_FORMS = literals.FORMS | {
    type(pd.NA): Form("NA", lambda _: [], lambda: pd.NA),
    type(pd.NaT): Form("NaT", lambda _: [], lambda: pd.NaT),
    pd.Timestamp: Form(
        "Timestamp", lambda t: [t.asm8, literals.zone_name(t.tzinfo), t.utcoffset()], _timestamp
    ),
    pd.Timedelta: Form("Timedelta", lambda span: [span.asm8], pd.Timedelta),
    pd.Period: Form(
        "Period", lambda p: [p.ordinal, p.freqstr], lambda n, freq: pd.Period(ordinal=n, freq=freq)
    ),
    pd.Interval: Form("Interval", lambda i: [i.left, i.right, i.closed], pd.Interval),
    **dict.fromkeys(_OFFSET_NAMES, Form("offset", _offset_parts, _offset)),
}


def write_literal(value: Any) -> Any:
    return literals.write(value, _FORMS)


def read_literal(tree: Any) -> Any:
    return literals.read(tree, _FORMS)


def to_arrow(values: np.ndarray, name: str) -> tuple[Any, dict[str, Any]]:
    """A struct of the values, the mark of each gap and any literals; and how to read it."""
    values = values.copy()  # another thread may change the column
    missing = pd.isna(values)
    codes = np.zeros(len(values), np.uint8)
    try:
        codes[missing] = [_CODES[type(marker)] for marker in values[missing]]
        array, way = _convert(np.where(missing, np.array(None), values))
        fields, spec = {"value": array, "missing": pa.array(codes)}, {"objects": way}
        kinds = set(map(type, values[~missing]))
        for key, kind in _AS_TYPE.items():
            if kinds == {kind}:
                spec["type"] = key
        if kinds <= {str} or kinds <= {bytes}:  # which need no check, unlike the marks of gaps
            rows, back = np.flatnonzero(missing), _markers(codes[missing])
        else:
            rows, back = np.arange(len(values)), from_arrow(_struct(fields), spec)
        texts = np.full(len(values), None)
        texts[rows] = list(map(_correction, values[rows], back))
    except (pa.ArrowException, KeyError, OverflowError, TypeError, ValueError):
        held = ", ".join(sorted({type(value).__name__ for value in values[~missing][:1000]}))
        raise TypeError(
            f"{name} holds Python objects ({held}) that have no exact columnar form, and floatcomp "
            "never pickles: convert it to strings, numbers, dates or lists of one plain type"
        ) from None
    if texts[rows].any():
        fields["literal"] = pa.array(texts, pa.large_string())
    return _struct(fields), spec


def _struct(fields: dict[str, Any]) -> Any:
    return pa.StructArray.from_arrays(list(fields.values()), list(fields))


def _markers(codes: np.ndarray) -> np.ndarray:
    return np.array(_MISSING, object)[codes - 1]


def _correction(old: Any, new: Any) -> str | None:
    """The literal of `old`, unless `new` is exactly the same."""
    if old is new or (type(old) is type(new) and type(old) in (int, datetime.date) and old == new):
        return None
    text = json.dumps(write_literal(old))
    if text == json.dumps(write_literal(new)):
        return None
    if text != json.dumps(write_literal(read_literal(json.loads(text)))):
        raise ValueError("the value would change")
    return text


def _convert(values: np.ndarray) -> tuple[Any, str]:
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
    """Whether two objects are equal values of one kind."""
    if isinstance(old, np.generic) and not isinstance(new, np.generic):
        old = old.item()
    if not isinstance(old, type(new)):
        return False
    if isinstance(old, datetime.datetime) != isinstance(new, datetime.datetime):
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


def from_arrow(array: Any, spec: dict[str, Any]) -> np.ndarray:
    """Undo `to_arrow`."""
    values, codes = _objects(array.field(0), spec["objects"]), array.field(1).to_numpy()
    if "type" in spec:
        values[codes == 0] = np.fromiter(map(_AS_TYPE[spec["type"]], values[codes == 0]), object)
    values[codes > 0] = _markers(codes[codes > 0])
    if array.type.num_fields > 2:
        for row, text in enumerate(array.field(2).to_pylist()):
            if text is not None:
                values[row] = read_literal(json.loads(text))
    return values


def write_label(label: Any) -> Any:
    """A name or a column label, as JSON can hold it."""
    if type(label) is tuple:
        return [write_label(part) for part in label]
    if isinstance(label, pd.Timestamp):
        return {"time": label.isoformat(), "literal": write_literal(label)}
    if isinstance(label, np.number | np.bool_ | np.str_) and not isinstance(label, np.timedelta64):
        label = label.item()
    if label is None or type(label) in (bool, int, float, str):
        return label
    raise TypeError(
        f"the label {label!r} is not a plain string, a number, a time or a tuple of those: "
        "change it with rename"
    )


def read_label(label: Any) -> Any:
    if isinstance(label, dict):
        return read_literal(label["literal"]) if "literal" in label else pd.Timestamp(label["time"])
    return tuple(map(read_label, label)) if isinstance(label, list) else label
