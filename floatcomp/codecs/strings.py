"""Lists of byte strings that are handled whole, with no Python object for each string."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes


def frozen(data: Bytes | np.ndarray) -> np.ndarray:
    """A read-only view as bytes: one Numba signature whatever the source."""
    view = np.frombuffer(np.ascontiguousarray(data) if isinstance(data, np.ndarray) else data, "u1")
    view.flags.writeable = False
    return view


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where each piece starts, and then where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


class Strings:
    """Byte strings in two forms, each derived from the other when it is first needed.

    Packed, they lie end to end in `data` (uint8), with their `lengths` (int64). As spans, string i
    is `heap[starts[i] : ends[i]]`: spans may overlap and leave gaps, so `take` copies nothing.
    Callers check that spans lie within their heap.
    """

    def __init__(self, data: Bytes | np.ndarray, lengths: np.ndarray) -> None:
        self.data = data if isinstance(data, np.ndarray) else frozen(data)
        self.lengths = lengths

    @classmethod
    def within(cls, heap: Bytes | np.ndarray, starts: np.ndarray, ends: np.ndarray) -> "Strings":
        strings = cls.__new__(cls)
        strings.heap, strings.starts, strings.ends = frozen(heap), starts, ends
        strings.lengths = ends - starts
        return strings

    @classmethod
    def gather(cls, source: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> "Strings":
        """A copy of the pieces of `source` at `starts`."""
        return cls.within(source, starts, starts + lengths).compact()

    @classmethod
    def from_list(cls, items: Sequence[Bytes]) -> "Strings":
        lengths = np.fromiter(map(len, items), np.int64, len(items))
        return cls(np.frombuffer(bytearray().join(items), np.uint8), lengths)

    @classmethod
    def from_integers(cls, values: np.ndarray, negatives: bool = True) -> "Strings":
        """Decimal digits. Without `negatives`, a value below zero gives an empty string."""
        digits, values = kernels.text.digits, np.require(values, np.int64, ["C", "W"])
        out, lengths = (
            np.empty(values.size * digits.MOST_CHARACTERS, np.uint8),
            np.empty_like(values),
        )
        return cls(out[: digits.print_integers(values, negatives, out, lengths)], lengths)

    @classmethod
    def concatenate(cls, parts: Sequence["Strings"]) -> "Strings":
        """All strings in order. Whole heaps are copied, gaps included."""
        parts = [cls.from_list([]), *parts]
        bases = np.cumsum([0, *(part.heap.size for part in parts)])[:-1]
        shift = np.repeat(bases, [len(part) for part in parts])
        heap, starts, ends = map(np.concatenate, zip(*(part.spans for part in parts), strict=True))
        return cls.within(heap, starts + shift, ends + shift)

    @cached_property
    def data(self) -> np.ndarray:
        return self.joined()

    @cached_property
    def heap(self) -> np.ndarray:
        return frozen(self.data)

    @cached_property
    def starts(self) -> np.ndarray:
        return self.ends - self.lengths

    @cached_property
    def ends(self) -> np.ndarray:
        return np.cumsum(self.lengths, dtype=np.int64)

    @property
    def spans(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arguments that a kernel takes for a list of strings."""
        return self.heap, self.starts, self.ends

    def offsets(self) -> np.ndarray:
        """The bounds of the strings in `data`."""
        return offsets_of(self.lengths)

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, index: int) -> memoryview:
        return self.heap.data[self.starts[index] : self.ends[index]]

    def to_list(self) -> list[bytes]:
        data = self.data.tobytes()
        return [data[start:end] for start, end in pairwise(self.offsets().tolist())]

    def views(self) -> list[memoryview]:
        """Like `to_list`, without copying."""
        heap = self.heap.data
        return [heap[a:b] for a, b in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]

    def head(self, count: int) -> "Strings":
        lengths = self.lengths[:count]
        return Strings(self.data[: lengths.sum()], lengths)

    def take(self, rows: Any) -> "Strings":
        return Strings.within(self.heap, self.starts[rows], self.ends[rows])

    def compact(self) -> "Strings":
        """The same strings in memory of their own, which lets go of the heap."""
        return Strings(self.joined(), self.lengths)

    def joined(self, gap: int = 0) -> np.ndarray:
        """The strings one after another, each followed by `gap` zero bytes."""
        places = offsets_of(self.lengths + gap if gap else self.lengths)
        out = (np.zeros if gap else np.empty)(places[-1], np.uint8)
        self.scatter(out, places)
        return out

    def scatter(self, target: np.ndarray, places: np.ndarray) -> None:
        """Copy each string to its place in `target`, where it must have room."""
        kernels.text.spans.copy(*self.spans, target, places)

    def factorise(self) -> tuple[np.ndarray, "Strings"]:
        """A code for each row, and the distinct strings in order of first appearance."""
        codes, firsts, words = (np.empty(len(self), np.int64) for _ in range(3))
        table = np.zeros(2 << len(self).bit_length(), np.int32)
        count = kernels.text.strings.number(*self.spans, table, codes, firsts, words)
        return codes, self.take(firsts[:count]).compact()

    def equals(self, other: "Strings") -> np.ndarray:
        out = np.empty(len(self), np.bool_)
        kernels.text.spans.equal(*self.spans, *other.spans, out)
        return out

    def hashes(self) -> np.ndarray:
        out = np.empty(len(self), np.int64)
        kernels.text.spans.hashes(*self.spans, out)
        return out

    def floats(self) -> np.ndarray:
        """Each string as an unsigned number, to about 15 digits, or NaN."""
        out = np.empty(len(self))
        kernels.text.number_text.parse_floats(*self.spans, out)
        return out
