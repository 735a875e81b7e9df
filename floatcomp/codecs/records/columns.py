"""The kinds of column that the record codec takes and gives back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from floatcomp.codecs.strings import Strings


@dataclass(frozen=True, eq=False)
class Lists:
    """A list for each row: its length (int64), and the items of all lists in one column."""

    lengths: np.ndarray
    items: "Column"

    def __len__(self) -> int:
        return len(self.lengths)


@dataclass(frozen=True, eq=False)
class Nullable:
    """A column with gaps. `values` holds only the rows where `present` (bool) is set."""

    present: np.ndarray
    values: "Column"

    def __len__(self) -> int:
        return len(self.present)


@dataclass(frozen=True, eq=False)
class Record:
    """Columns that belong together. A member of another length than `count` just rides along."""

    count: int
    members: Sequence["Column"]

    def __len__(self) -> int:
        return self.count


# An array holds native-endian integers, floats or bools, with the rows along its first axis.
Column: TypeAlias = np.ndarray | Strings | Lists | Nullable | Record


def buffers(column: Column) -> Iterator[np.ndarray]:
    """All that a column holds, as arrays of bytes."""
    if isinstance(column, np.ndarray):
        yield np.ascontiguousarray(column).reshape(-1).view(np.uint8)
        return
    if isinstance(column, Strings):
        parts: Sequence[Column] = column.lengths, column.data
    elif isinstance(column, Lists):
        parts = column.lengths, column.items
    elif isinstance(column, Nullable):
        parts = column.present, column.values
    else:
        parts = column.members
    for part in parts:
        yield from buffers(part)
