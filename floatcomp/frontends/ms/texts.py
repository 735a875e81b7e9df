"""Lists of byte strings that are handled whole, with no Python object for each string."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes


def frozen(data: Bytes | np.ndarray) -> np.ndarray:
    """A read-only view as bytes: one Numba signature whatever the source."""
    view = np.frombuffer(data, np.uint8)
    view.flags.writeable = False
    return view


class Texts:
    """String i is `heap[starts[i] : ends[i]]`. Strings may overlap, and leave gaps."""

    __slots__ = ("ends", "heap", "starts")

    def __init__(self, heap: Bytes | np.ndarray, starts: np.ndarray, ends: np.ndarray) -> None:
        self.heap, self.starts, self.ends = frozen(heap), starts, ends

    @classmethod
    def packed(cls, heap: Bytes | np.ndarray, sizes: np.ndarray) -> "Texts":
        ends = np.cumsum(sizes, dtype=np.int64)
        return cls(heap, ends - sizes, ends)

    @classmethod
    def of(cls, strings: Sequence[Bytes]) -> "Texts":
        return cls.packed(b"".join(strings), np.fromiter(map(len, strings), np.int64, len(strings)))

    @classmethod
    def of_integers(cls, values: np.ndarray) -> "Texts":
        """Decimal digits; a negative value gives an empty string."""
        width = kernels.text.spans.MAX_DIGITS + 1
        heap, starts = np.empty(width * values.size, np.uint8), np.empty(values.size, np.int64)
        kernels.text.spans.print_integers(values.astype(np.int64), heap, starts)
        return cls(heap, starts, width * np.arange(1, values.size + 1))

    @classmethod
    def concatenate(cls, parts: Sequence["Texts"]) -> "Texts":
        """All strings in order. Whole heaps are copied, gaps included."""
        parts = [cls.of([]), *parts]
        bases = np.cumsum([0, *(part.heap.size for part in parts)])[:-1]
        shift = np.repeat(bases, [len(part) for part in parts])
        return cls(
            np.concatenate([part.heap for part in parts]),
            np.concatenate([part.starts for part in parts]) + shift,
            np.concatenate([part.ends for part in parts]) + shift,
        )

    def __len__(self) -> int:
        return self.starts.size

    def __getitem__(self, index: int) -> memoryview:
        return self.heap.data[self.starts[index] : self.ends[index]]

    @property
    def sizes(self) -> np.ndarray:
        return self.ends - self.starts

    @property
    def spans(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arguments that a kernel takes for a list of strings."""
        return self.heap, self.starts, self.ends

    def take(self, indices: Any) -> "Texts":
        return Texts(self.heap, self.starts[indices], self.ends[indices])

    def to_list(self) -> list[memoryview]:
        heap = self.heap.data
        return [heap[a:b] for a, b in zip(self.starts.tolist(), self.ends.tolist(), strict=True)]

    def joined(self, gap: int = 0) -> np.ndarray:
        """The strings one after another, each followed by `gap` zero bytes."""
        sizes = self.sizes + gap
        out = (np.zeros if gap else np.empty)(sizes.sum(), np.uint8)
        self.copy_into(out, np.cumsum(sizes) - sizes)
        return out

    def compact(self) -> "Texts":
        """The same strings on a heap of their own."""
        return Texts.packed(self.joined(), self.sizes)

    def copy_into(self, out: np.ndarray, places: np.ndarray) -> None:
        kernels.text.spans.copy(*self.spans, out, places)

    def equals(self, other: "Texts") -> np.ndarray:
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
