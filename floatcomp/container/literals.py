"""Python and NumPy values as JSON that keeps their types. Nothing is pickled or evaluated.

None, bools, integers, finite floats, strings and lists stand for themselves. Any other value is an
object of one entry: the name of its type, and its parts.
"""

import datetime
import decimal
import json
import math
import pathlib
import struct
import uuid
import zoneinfo
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from floatcomp._errors import CorruptDataError


class Form(NamedTuple):
    """How a type is taken apart into a list of simpler values, and built from them."""

    name: str
    parts: Callable[[Any], Any]
    build: Callable[..., Any]


def _array_parts(array: Any) -> list[Any]:
    if array.dtype.names or array.dtype.kind not in "biufcmMSUVO" or array.dtype.isbuiltin == 2:
        raise TypeError(f"an array of {array.dtype} cannot be stored here")
    data = list(array.flat) if array.dtype.hasobject else array.tobytes()
    return [array.dtype.str, list(array.shape), data]


def _array(dtype: str, shape: list[int], data: Any) -> np.ndarray:
    if dtype == "|O":
        return np.fromiter(data, object).reshape(shape)
    return np.frombuffer(data, dtype).reshape(shape).copy()


def zone_name(zone: Any) -> str | None:
    """The IANA name of a zone of `zoneinfo`, pytz or dateutil. None for a fixed offset."""
    if zone is None or zone.utcoffset(None) is not None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name := name or getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]:
        return str(name)
    raise TypeError(f"the time zone {zone!r} has no name")


def _datetime(text: str, fold: int, zone: str | None) -> datetime.datetime:
    time = datetime.datetime.fromisoformat(text)
    return time.replace(fold=fold, tzinfo=zoneinfo.ZoneInfo(zone) if zone else time.tzinfo)


def as_text(kind: type, parse: Callable[[str], Any] | None = None) -> Form:
    return Form(kind.__name__, lambda value: [str(value)], parse or kind)


FORMS: dict[type, Form] = {
    float: Form(
        "float", lambda x: [struct.pack(">d", x)], lambda data: struct.unpack(">d", data)[0]
    ),
    complex: Form("complex", lambda z: [z.real, z.imag], complex),
    bytes: Form("bytes", lambda data: [data.hex()], bytes.fromhex),
    tuple: Form("tuple", list, lambda *items: items),
    set: Form("set", lambda items: sorted(items, key=repr), lambda *items: set(items)),
    frozenset: Form("frozenset", lambda items: sorted(items, key=repr), lambda *i: frozenset(i)),
    dict: Form("dict", lambda items: map(list, items.items()), lambda *pairs: dict(pairs)),
    decimal.Decimal: as_text(decimal.Decimal),
    uuid.UUID: as_text(uuid.UUID),
    type(pathlib.Path()): as_text(pathlib.Path),
    datetime.date: as_text(datetime.date, datetime.date.fromisoformat),
    datetime.time: as_text(datetime.time, datetime.time.fromisoformat),
    datetime.datetime: Form("datetime", lambda t: [str(t), t.fold, zone_name(t.tzinfo)], _datetime),
    datetime.timedelta: Form(
        "timedelta", lambda span: [span.days, span.seconds, span.microseconds], datetime.timedelta
    ),
    np.ndarray: Form("array", _array_parts, _array),
    np.generic: Form("scalar", lambda x: [np.asarray(x)], lambda array: array[()]),
}


def write(value: Any, forms: Mapping[type, Form] = FORMS) -> Any:
    """What `json.dumps` takes. Raises TypeError for any other type, and so for subclasses."""
    kind = type(value)
    if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
        return value
    if kind is list:
        return [write(item, forms) for item in value]
    form = forms.get(np.generic if isinstance(value, np.generic) else kind)
    if form is None:
        raise TypeError(f"an object of the type {kind.__name__} cannot be stored without pickling")
    return {form.name: write(list(form.parts(value)), forms)}


def read(tree: Any, forms: Mapping[type, Form] = FORMS) -> Any:
    """Undo `write`. Raises ValueError if the tree is not one of its results."""
    builders = {form.name: form.build for form in forms.values()}

    def build(node: Any) -> Any:
        if isinstance(node, dict):
            ((name, parts),) = node.items()
            return builders[name](*build(parts))
        return list(map(build, node)) if isinstance(node, list) else node

    try:
        return build(tree)
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        SyntaxError,
        TypeError,
        struct.error,
    ) as e:
        raise ValueError(f"a stored Python value is not valid: {e!r}") from None


def pack_attrs(attrs: Mapping[str, Any] | None) -> bytes:
    if not isinstance(attrs, Mapping | None):
        raise TypeError(f"attrs must be a mapping, not {type(attrs).__name__}")
    try:
        return json.dumps(write(dict(attrs)), separators=(",", ":")).encode() if attrs else b""
    except (TypeError, RecursionError) as error:
        raise TypeError(f"cannot keep attrs: {error}") from None


def unpack_attrs(data: bytes) -> dict[str, Any]:
    try:
        return dict(read(json.loads(data))) if data else {}
    except (TypeError, ValueError, RecursionError):
        raise CorruptDataError("the header is damaged: its attrs are not valid") from None
