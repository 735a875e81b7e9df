"""The kinds of column that the record codec takes and gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np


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


# An array holds native-endian integers, floats or bools, with the rows along its first axis.
Column: TypeAlias = np.ndarray | Strings | Lists | Nullable
