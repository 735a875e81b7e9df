"""A NumPy dtype as text: its type string, or JSON for records and metadata."""

import json
import re
import sys
from typing import Any

import numpy as np

from floatcomp import _extras
from floatcomp._errors import CorruptDataError, UnsupportedFormatError, needs_upgrade
from floatcomp._limits import MAX_DTYPE_DEPTH, MAX_ITEM_BYTES
from floatcomp.codecs.float_formats import NARROW, STANDS_FOR, narrow_name
from floatcomp.container import literals

_TYPE_STRING = re.compile(r"[<>|]([biufcSUV][0-9]{1,9}|[mM]8(\[([1-9][0-9]*)?[A-Za-z]+\])?)")
_NATIVE = np.dtype(float).str[0]
_HAS_METADATA = "+"  # before the JSON, so that a reader that would drop it says to upgrade


def to_text(dtype: np.dtype) -> str:
    """Raises TypeError for a dtype that could not be restored."""
    if dtype.hasobject:
        raise TypeError(
            f"cannot compress an array of dtype {dtype}: its items are references, not data. "
            "Convert it to a fixed-size dtype first"
        )
    if dtype.itemsize > MAX_ITEM_BYTES:
        raise TypeError(f"an item takes {dtype.itemsize:,} bytes; the limit is {MAX_ITEM_BYTES:,}")
    tree = _describe(dtype, 0)
    try:
        text = tree if isinstance(tree, str) else json.dumps(tree, separators=(",", ":"))
        if from_text(text) == dtype:
            return _HAS_METADATA + text if '"metadata":' in text else text
    except (TypeError, CorruptDataError, UnsupportedFormatError):
        pass
    raise TypeError(
        f"cannot compress an array of dtype {dtype}, which plain NumPy could not restore. "
        "View it as integers of the same size first"
    )


def from_text(text: str) -> np.dtype:
    text = text.removeprefix(_HAS_METADATA)
    try:
        dtype = _build(json.loads(text) if text.startswith("{") else text, 0)
    except (TypeError, ValueError, LookupError, OverflowError, RecursionError):
        raise CorruptDataError("the header is damaged: its dtype is not valid") from None
    if not 0 <= dtype.itemsize <= MAX_ITEM_BYTES:
        raise CorruptDataError(
            f"the header is damaged: an item takes {dtype.itemsize:,} bytes, "
            f"and the limit is {MAX_ITEM_BYTES:,}"
        )
    return dtype


def parse(description: Any) -> np.dtype:
    """Like `np.dtype`, but it also knows bfloat16 and the float8 types by name."""
    if isinstance(description, str) and description in NARROW:
        return _narrow("=", description)
    return np.dtype(description)


def leaves(dtype: np.dtype) -> list[np.dtype]:
    if not dtype.names:
        return [dtype]
    return [leaf for name in dtype.names for leaf in leaves(dtype[name].base)]


def require_real(dtype: np.dtype) -> None:
    """Stand-ins serve to restore files, and must not reach the user as integers."""
    for leaf in () if dtype.isbuiltin else leaves(dtype):
        if leaf.metadata and (name := leaf.metadata.get(STANDS_FOR)):
            _extras.load("ml_dtypes", "checkpoints", f"an array of {name}")
            raise UnsupportedFormatError(f"this version of ml_dtypes has no {name}: upgrade it")


def _narrow(order: str, name: str) -> np.dtype:
    try:
        dtype = np.dtype(getattr(_extras.load("ml_dtypes", "checkpoints", name), name))
    except (ImportError, AttributeError):
        dtype = np.dtype("u2" if name == "bfloat16" else "u1", metadata={STANDS_FOR: name})
    return dtype if order in (_NATIVE, "|", "=") else dtype.newbyteorder()


def keeps_metadata(stored: np.dtype, given: np.dtype) -> bool:
    """Whether `given` has no metadata beyond that of `stored`, a dtype with the same fields."""
    stored, given = stored.base, given.base
    if given.metadata and _metadata(given) != _metadata(stored):
        return False
    return all(keeps_metadata(stored[name], given[name]) for name in given.names or ())


def _metadata(dtype: np.dtype) -> Any:
    return literals.write(dict(dtype.metadata or {}))


def _describe(dtype: np.dtype, depth: int) -> Any:
    tree = _describe_items(dtype, depth)
    if dtype.metadata is None or STANDS_FOR in dtype.metadata:
        return tree
    try:
        return {"type": tree, "metadata": _metadata(dtype)}
    except TypeError as error:
        raise TypeError(
            f"cannot keep the metadata of the dtype: {error}. "
            "To leave it out, view the array as np.lib.format.drop_metadata(array.dtype)"
        ) from None


def _describe_items(dtype: np.dtype, depth: int) -> Any:
    if depth > MAX_DTYPE_DEPTH:
        raise TypeError(f"the dtype nests records and sub-arrays more than {MAX_DTYPE_DEPTH} deep")
    if dtype.subdtype:
        return [_describe(dtype.base, depth + 1), dtype.shape]
    if name := narrow_name(dtype):
        return (dtype.str[0] if dtype.itemsize > 1 else "|") + name
    if dtype.names is None or dtype.fields is None:
        return dtype.str
    fields = [
        (name, _describe(dtype[name], depth + 1), *dtype.fields[name][1:]) for name in dtype.names
    ]
    return {"fields": fields, "size": dtype.itemsize, "aligned": dtype.isalignedstruct}


def _build(tree: Any, depth: int) -> np.dtype:
    if depth > MAX_DTYPE_DEPTH:
        raise CorruptDataError(
            f"the header is damaged: its dtype nests more than {MAX_DTYPE_DEPTH} deep"
        )
    if isinstance(tree, dict) and "metadata" in tree:
        return np.dtype(_build(tree["type"], depth), metadata=literals.read(tree["metadata"]))
    if isinstance(tree, list):
        return np.dtype((_build(tree[0], depth + 1), tuple(tree[1])))
    if isinstance(tree, dict):
        fields = tree["fields"]
        description: Any = {
            "names": [field[0] for field in fields],
            "formats": [_build(field[1], depth + 1) for field in fields],
            "offsets": [field[2] for field in fields],
            "titles": [field[3] if len(field) > 3 else None for field in fields],
            "itemsize": tree["size"],
        }
        return np.dtype(description, align=bool(tree["aligned"]))
    if tree[1:] in NARROW and tree[0] in ("<>" if tree[1:] == "bfloat16" else "|"):
        return _narrow(tree[0], tree[1:])
    if not _TYPE_STRING.fullmatch(tree):
        raise needs_upgrade(f"the dtype {tree[:40]!r}")
    try:
        dtype = np.dtype(tree)
    except (TypeError, ValueError, OverflowError):
        raise UnsupportedFormatError(
            f"NumPy on {sys.platform} has no dtype {tree[:40]!r}"
        ) from None
    if dtype.str != tree:  # such as "|f4", whose byte order would be the reader's
        raise CorruptDataError(f"the header is damaged: {tree!r} is not how NumPy names a dtype")
    return dtype
