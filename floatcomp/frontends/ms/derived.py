"""Predicts the values that restate something else: lengths, base peaks, ids and offsets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from floatcomp.codecs.strings import Strings
from floatcomp.frontends.ms import base64_texts, float_styles
from floatcomp.frontends.ms.tags import Meaning

MEASURED = range(Meaning.BASE_POSITION, Meaning.TOTAL_HEIGHT + 1)
# What a reader can derive before it has decoded any array.
EVIDENT = (Meaning.NONE, Meaning.COUNT)


def _nothing() -> np.ndarray:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Index:
    """What an index should say: the records that earlier pieces of it left, and its own start."""

    ids: Strings
    offsets: np.ndarray
    start: int


@dataclass
class Facts:
    """For each array: the number of its value, then its points, bytes and characters."""

    cells: np.ndarray = field(default_factory=_nothing)
    counts: np.ndarray = field(default_factory=_nothing)
    sizes: np.ndarray = field(default_factory=_nothing)
    text_sizes: np.ndarray = field(default_factory=_nothing)
    measure: Callable[[], np.ndarray | None] = lambda: None
    known: np.ndarray | None = None  # the arrays that are measured, unless all are
    index: Index | None = None

    @cached_property
    def measures(self) -> np.ndarray | None:
        return self.measure()

    def can_derive(self, meaning: Meaning) -> bool:
        if meaning >= Meaning.RECORD_ID:
            return self.index is not None
        if meaning in MEASURED:
            return self.measures is not None and self.cells.size > 0
        return (self.counts if meaning == Meaning.COUNT else self.sizes).size > 0

    def knows(self, meaning: Meaning, cells: np.ndarray) -> np.ndarray | bool:
        return self.known is None or meaning not in MEASURED or self.known[self._following(cells)]

    def _following(self, cells: np.ndarray) -> np.ndarray:
        return np.minimum(np.searchsorted(self.cells, cells), self.cells.size - 1)

    def numbers(self, meaning: Meaning, cells: np.ndarray) -> np.ndarray:
        """The number for each value of a column, from the next array or from the index."""
        if meaning >= Meaning.RECORD_ID:
            assert self.index is not None
            if meaning == Meaning.INDEX_OFFSET:
                return np.full(cells.size, self.index.start)
            known = self.index.offsets[: cells.size]
            return np.pad(known, (0, cells.size - known.size))
        following = self._following(cells)
        if meaning in MEASURED:
            assert self.measures is not None
            return self.measures[following, meaning - MEASURED.start]
        if meaning == Meaning.ENCODED_SIZE:
            return base64_texts.digit_counts(self.sizes[following])
        sources = {Meaning.COUNT: self.counts, Meaning.PACKED_SIZE: self.sizes}
        return sources.get(meaning, self.text_sizes)[following]

    def predict(
        self,
        meaning: Meaning,
        cells: np.ndarray,
        style: float_styles.Style,
        errors: np.ndarray | int,
    ) -> Strings:
        """The text for each value of a column. `errors` are added to integers."""
        if meaning == Meaning.RECORD_ID:
            assert self.index is not None
            known = self.index.ids.take(slice(cells.size))
            missing = (0, cells.size - len(known))
            return Strings.within(
                known.heap, np.pad(known.starts, missing), np.pad(known.ends, missing)
            )
        numbers = self.numbers(meaning, cells)
        if meaning in MEASURED:
            return float_styles.print_floats(numbers, style)
        return Strings.from_integers(numbers + errors, negatives=False)
