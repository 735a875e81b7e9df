"""The frames of a table: one batch of columns each, with a checksum for every column.

A table comes from no file, so the "original" of a frame is its columns' buffers, end to end.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from xxhash import xxh3_64

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.container import PIECE, Frame

KIND = "table"

# Rows need not take any bytes, as in a run-end encoded column, so readers allow for this many.
MOST_GROUP_ROWS = 1 << 22

_CHECKSUMS = "(checksums)"


def _digest(buffers: Iterable[np.ndarray]) -> int:
    state = xxh3_64()
    for buffer in buffers:
        state.update(buffer.data)
    return state.intdigest()


def pack(columns: Mapping[str, Any], level: Any, offset: int, rows: int) -> Frame:
    """The frame for `rows` rows from `offset` on."""
    with _lazy.importing:
        from floatcomp.codecs.records import batch
        from floatcomp.codecs.records.columns import buffers

    parts = [list(buffers(column)) for column in columns.values()]
    sums = np.array([_digest(part) & 0xFFFFFFFF for part in parts], np.uint32)
    payload = batch.encode({**columns, _CHECKSUMS: sums[np.newaxis]}, level)
    whole = [buffer for part in parts for buffer in part]
    return Frame(PIECE, (offset, rows), sum(map(len, whole)), _digest(whole), payload)


class Columns:
    """The columns of one frame, by position."""

    def __init__(self, payload: Bytes, size: int) -> None:
        with _lazy.importing:
            from floatcomp.codecs.records.batch import Batch

        self._batch = Batch(payload, 8 * (size + MOST_GROUP_ROWS))
        self._names = self._batch.names[:-1]
        sums = self._batch.column(_CHECKSUMS)
        if not isinstance(sums, np.ndarray) or sums.shape != (1, len(self._names)):
            raise CorruptDataError("a table is damaged: its checksums do not match its columns")
        self._sums = sums[0]

    def __len__(self) -> int:
        return len(self._names)

    def read(self, position: int) -> Any:
        with _lazy.importing:
            from floatcomp.codecs.records.columns import buffers

        if position >= len(self._names):
            raise CorruptDataError("a table is damaged: it has fewer columns than its schema")
        column = self._batch.column(self._names[position])
        if _digest(buffers(column)) & 0xFFFFFFFF != self._sums[position]:
            raise CorruptDataError(
                f"column {self._names[position]!r} was stored intact, but does not decode to the "
                "original: it was written wrongly, or this is a fault in floatcomp"
            )
        return column


def unpack(payload: memoryview, size: int) -> bytes:
    with _lazy.importing:
        from floatcomp.codecs.records.columns import buffers

    columns = Columns(payload, size)
    parts = (buffers(columns.read(position)) for position in range(len(columns)))
    return b"".join(buffer.data for part in parts for buffer in part)
