"""Named columns in one payload."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import DTypeLike

from floatcomp._binary import Bytes
from floatcomp.codecs.bundle import Bundle, BundleWriter
from floatcomp.codecs.node import MAX_STREAM_BYTES, Node
from floatcomp.codecs.records.columns import Column, Lists, Nullable, Strings


def encode(columns: Mapping[str, Column], level: int) -> bytes:
    """Code the columns. Those of equal length are modelled together, as fields of a record."""
    writer = BundleWriter(level)
    for name, column in columns.items():
        writer.add_bundle(name, _encode(column, level))
    return writer.finish()


def _encode(column: Column, level: int) -> bytes:
    writer = BundleWriter(level)
    if isinstance(column, Strings):
        writer.add("lengths", column.lengths)
        writer.add_bytes("text", column.data.tobytes())
    elif isinstance(column, Lists):
        writer.add("lengths", column.lengths)
        writer.add_bundle("items", _encode(column.items, level))
    elif isinstance(column, Nullable):
        writer.add("present", column.present)
        writer.add_bundle("items", _encode(column.values, level))
    else:
        writer.add("values", column)
    return writer.finish()


def _decode(bundle: Bundle) -> Column:
    if "text" in bundle:
        return Strings(bundle.array("text"), bundle.array("lengths"))
    if "lengths" in bundle:
        return Lists(bundle.array("lengths"), _decode(bundle.bundle("items")))
    if "present" in bundle:
        return Nullable(bundle.array("present"), _decode(bundle.bundle("items")))
    return bundle.array("values")


class Batch:
    """Reads columns on request. No array that it makes may pass `limit` bytes."""

    def __init__(self, payload: Bytes | Node, limit: int = MAX_STREAM_BYTES) -> None:
        self._bundle = Bundle(payload, limit)
        self.node = self._bundle.node
        self.names = self._bundle.names

    def __contains__(self, name: str) -> bool:
        return name in self._bundle

    def column(self, name: str, count: int | None = None) -> Column:
        column = _decode(self._bundle.bundle(name))
        if count is not None and len(column) != count:
            raise self.node.error(f"its column {name!r} does not have {count:,} rows")
        return column

    def strings(self, name: str, count: int | None = None) -> Strings:
        column = self.column(name, count)
        if not isinstance(column, Strings):
            raise self.node.error(f"its column {name!r} does not hold strings")
        return column

    def array(self, name: str, dtype: DTypeLike, count: int | None = None) -> np.ndarray:
        column = self.column(name, count)
        if not isinstance(column, np.ndarray) or column.dtype != dtype or column.ndim != 1:
            raise self.node.error(f"its column {name!r} does not hold {np.dtype(dtype)}")
        return column
