"""Lossless compression of pandas DataFrames and Arrow tables."""

from collections.abc import Iterable
from typing import Any

from floatcomp import _extras, _lazy
from floatcomp._api import arguments
from floatcomp._budget import DecodeBudget
from floatcomp.container import Archive, check_limit

__all__ = ["compress", "decompress"]


def _load() -> Any:
    _extras.load("pyarrow", "tables", "floatcomp.tables")
    with _lazy.importing:
        from floatcomp.tables import _archive

    return _archive


def compress(table: Any, *, level: int = 5, threads: int | None = None) -> bytes:
    """Compress a pandas `DataFrame`, or an Arrow `Table` or `RecordBatch`.

    `level` runs from 1 (fastest) to 9 (smallest). The result is a valid `.fcz` file. A column of
    arbitrary Python objects raises `TypeError`.
    """
    return _load().write(table, arguments.level(level), arguments.threads(threads))


def decompress(
    data: Any,
    *,
    columns: Iterable[Any] | None = None,
    threads: int | None = None,
    max_bytes: int | None = None,
) -> Any:
    """Restore the table that `compress` was given, from its bytes or from a file of them.

    `columns` names the columns to return, in that order; only those and the ones that they were
    modelled from are decoded. A DataFrame keeps its index. A table that takes more than `max_bytes`
    in all is refused.
    """
    threads, max_bytes = arguments.threads(threads), arguments.max_bytes(max_bytes)
    if isinstance(columns, str | bytes) or not isinstance(columns, Iterable | None):
        raise TypeError(f"columns must be a list of names, not {columns!r}")
    with DecodeBudget(max_bytes), Archive(data) as archive:
        if archive.header.kind != "table":
            raise archive.header.wrong_kind("a table")
        check_limit(sum(entry.size for entry in archive.entries), max_bytes)
        reader = _load().TableReader(archive)
        return reader.read(None if columns is None else reader.find(list(columns)), threads)
