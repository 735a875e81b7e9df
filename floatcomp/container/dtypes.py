"""A NumPy dtype as text: its type string, or JSON for records. Nothing is evaluated."""

import json
import re
import sys
from typing import Any

import numpy as np

from floatcomp._errors import CorruptDataError, UnsupportedFormatError

_TYPE_STRING = re.compile(r"[<>|]([biufcSUV]\d+|[mM]8(\[\d*[A-Za-z]+\])?)")


def to_text(dtype: np.dtype) -> str:
    """Raises TypeError for a dtype that could not be restored."""
    if dtype.hasobject:
        raise TypeError(
            f"cannot compress an array of dtype {dtype}: its items are references, not data. "
            "Convert it to a fixed-size dtype first"
        )
    try:
        tree = _describe(dtype)
        text = tree if isinstance(tree, str) else json.dumps(tree, separators=(",", ":"))
        if from_text(text) == dtype:
            return text
    except (TypeError, CorruptDataError, UnsupportedFormatError):
        pass
    raise TypeError(
        f"cannot compress an array of dtype {dtype}, which plain NumPy could not restore. "
        "View it as integers of the same size first"
    )


def from_text(text: str) -> np.dtype:
    if not text.startswith("{"):
        return _build(text)
    try:
        return _build(json.loads(text))
    except (TypeError, ValueError, LookupError, OverflowError, RecursionError):
        raise CorruptDataError("the header is damaged: its record dtype is not valid") from None


def _describe(dtype: np.dtype) -> Any:
    if dtype.subdtype:
        return [_describe(dtype.base), dtype.shape]
    if dtype.names is None or dtype.fields is None:
        return dtype.str
    fields = [(name, _describe(dtype[name]), *dtype.fields[name][1:]) for name in dtype.names]
    return {"fields": fields, "size": dtype.itemsize, "aligned": dtype.isalignedstruct}


def _build(tree: Any) -> np.dtype:
    if isinstance(tree, list):
        return np.dtype((_build(tree[0]), tuple(tree[1])))
    if isinstance(tree, dict):
        fields = tree["fields"]
        description: Any = {
            "names": [field[0] for field in fields],
            "formats": [_build(field[1]) for field in fields],
            "offsets": [field[2] for field in fields],
            "titles": [field[3] if len(field) > 3 else None for field in fields],
            "itemsize": tree["size"],
        }
        return np.dtype(description, align=bool(tree["aligned"]))
    if not _TYPE_STRING.fullmatch(tree):
        raise CorruptDataError(f"the header is damaged: {tree[:40]!r} is not a dtype")
    try:
        return np.dtype(tree)
    except (TypeError, ValueError, OverflowError):
        raise UnsupportedFormatError(
            f"NumPy on {sys.platform} has no dtype {tree[:40]!r}"
        ) from None
