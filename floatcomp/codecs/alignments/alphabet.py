"""The bytes that a stream uses, numbered from 0, and for a mixer with weights to build a tree."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Reader, varints
from floatcomp.codecs.node import read_only, write_node
from floatcomp.codecs.numeric.plain import stored

_MOST_GRADE = 47


@dataclass(frozen=True)
class Alphabet:
    letters: np.ndarray  # uint8; at least two
    grades: list[int]  # twice the log2 of each one's weight; none unless the stream is mixed

    @classmethod
    def of(cls, data: np.ndarray, mixed: bool = False, by_frequency: bool = False) -> "Alphabet":
        counts = np.zeros(256, np.int64)
        kernels.alignments.read_symbols.tally(read_only(data), counts)
        counts[np.flatnonzero(counts == 0)[: max(2 - np.count_nonzero(counts), 0)]] = 1
        letters = np.flatnonzero(counts)
        if by_frequency:
            letters = letters[np.argsort(-counts[letters], kind="stable")]
        grades = [
            min((count**2).bit_length() - 1, _MOST_GRADE) for count in counts[letters].tolist()
        ]
        return cls(letters.astype(np.uint8), grades if mixed else [])

    @property
    def mixed(self) -> bool:
        return bool(self.grades)

    def pack(self) -> bytes:
        return varints(self.mixed, len(self.letters)) + bytes([*self.letters, *self.grades])

    def node(self, stage: int, coder: Any, data: np.ndarray) -> bytes:
        """The stage's node from its encoder, unless storing the data is smaller."""
        coded = kernels.entropy.range_coder.finish(coder)
        if coded is None or len(fields := self.pack() + coded) >= data.size:
            return stored.encode(data)
        return write_node(stage, fields)

    @classmethod
    def unpack(cls, fields: Reader) -> "Alphabet":
        mixed = fields.varint(1)
        letters = np.frombuffer(fields.take(fields.varint(256, 2)), np.uint8)
        return cls(letters, [fields.varint(_MOST_GRADE) for _ in letters if mixed])

    def tree(self) -> Any:
        weights = [(2 + grade % 2) << grade // 2 for grade in self.grades]
        return kernels.entropy.symbol_trees.new_tree(
            weights or [1, 1]
        )  # a kernel's types are fixed

    def numbering(self) -> np.ndarray:
        """The table from bytes to numbers."""
        table = np.zeros(256, np.uint8)
        table[self.letters] = np.arange(len(self.letters))
        return table

    def spelling(self) -> np.ndarray:
        """The table from numbers to bytes."""
        return np.resize(self.letters, 256)
