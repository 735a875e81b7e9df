"""The kinds of column that the record codec takes and gives back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import read_only


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where each piece starts, and then where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


@dataclass(frozen=True, eq=False)
class Strings:
    """Byte strings laid end to end in `data` (uint8), with their `lengths` (int64)."""

    data: np.ndarray
    lengths: np.ndarray

    @classmethod
    def from_list(cls, items: Sequence[bytes]) -> "Strings":
        lengths = np.fromiter(map(len, items), np.int64, len(items))
        return cls(np.frombuffer(bytearray().join(items), np.uint8), lengths)

    def to_list(self) -> list[bytes]:
        data = self.data.tobytes()
        return [data[start:end] for start, end in pairwise(self.offsets().tolist())]

    def offsets(self) -> np.ndarray:
        return offsets_of(self.lengths)

    def head(self, count: int) -> "Strings":
        lengths = self.lengths[:count]
        return Strings(self.data[: lengths.sum()], lengths)

    def factorise(self) -> tuple[np.ndarray, "Strings"]:
        """A code for each row, and the distinct strings in order of first appearance."""
        codes, firsts, words = (np.empty(len(self), np.int64) for _ in range(3))
        table, offsets = np.zeros(2 << len(self).bit_length(), np.int32), self.offsets()
        data = read_only(self.data)
        count = kernels.text.strings.number(data, offsets, table, codes, firsts, words)
        return codes, Strings.gather(data, offsets[firsts[:count]], self.lengths[firsts[:count]])

    def take(self, rows: np.ndarray) -> "Strings":
        return Strings.gather(self.data, self.offsets()[rows], self.lengths[rows])

    @classmethod
    def gather(cls, source: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> "Strings":
        """The pieces of `source` at `starts`, which must all lie within it."""
        places = offsets_of(lengths)
        data = np.empty(places[-1], np.uint8)
        kernels.text.strings.copy(read_only(source), starts, lengths, data, places)
        return cls(data, lengths)

    def scatter(self, target: np.ndarray, places: np.ndarray) -> None:
        """Copy each string to its place in `target`, where it must have room."""
        lengths = np.require(self.lengths, np.int64, ["C", "W"])
        kernels.text.strings.copy(read_only(self.data), self.offsets(), lengths, target, places)

    def __len__(self) -> int:
        return len(self.lengths)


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
