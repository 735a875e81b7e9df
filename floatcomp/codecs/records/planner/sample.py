"""A sample of the rows of every field, on which the search scores keys and contexts."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.records import keys
from floatcomp.codecs.records.fields import Field, Rows
from floatcomp.codecs.records.keys import Key, Part, Scope
from floatcomp.codecs.records.planner import costs

_BLOCKS = 8
_COARSE_BITS = 8
# The bits at stake for which one more key is scored in full. Screening misjudges pairs more often.
_BITS_FOR_A_KEY, _BITS_FOR_A_PAIR = 150_000, 15_000
# Classes of size are cut at quantiles that crowd towards both ends, where sizes differ most.
_SHARES = np.array([0, 0.02, 0.07, 0.15, 0.25, 0.37, 0.5, 0.63, 0.75, 0.85, 0.93, 0.98])


class KeyScore(NamedTuple):
    """Bits per value at best, and when predicted by the last value, the mean, or hit or miss."""

    bits: float
    key: Key
    by_mode: list[float]


class RowSample:
    """Blocks of neighbouring rows, of fields with the same number of rows in their table.

    Fields go by their index. A field gives up to two key parts, exact and coarse.
    """

    def __init__(self, fields: Sequence[Field], level: int) -> None:
        total = fields[0].rows.total
        size = LEVELS[level].sampled_rows
        if not LEVELS[level].full_sample:
            size = min(size, max(1 << (total // 16).bit_length() - 1, 512))
        if total <= size:
            self.rows = np.arange(total)
        else:
            starts = np.linspace(0, total - size // _BLOCKS, _BLOCKS).astype(np.int64)
            self.rows = (starts[:, np.newaxis] + np.arange(size // _BLOCKS)).reshape(-1)
        size = self.rows.size
        self.scale = total / size
        self._block = (size // _BLOCKS).bit_length() - 1
        self._all = Rows(size)
        self.fields = {field.index: self._shrink(field) for field in fields}
        subsets = {rows: self._shrink_rows(rows) for rows in {field.rows for field in fields}}
        self._subsets = {field.index: subsets[field.rows] for field in fields}
        self._places = {k: rows.pick(np.arange(size)) for k, rows in self._subsets.items()}
        self._parts: list[Part] = []
        self._lines: dict[int, range] = {}
        self._keys = np.zeros((2 * len(fields) + 1, size), np.int64)  # the last line is no key
        for field in self.fields.values():
            self._add_parts(field)
        self._scored = LEVELS[level].scored_keys
        self._lasts = np.empty(8 << (size - 1).bit_length(), np.int32)
        self._slots = np.zeros(((2 << (size - 1).bit_length()) + 1, 4), np.int64)

    def _shrink(self, field: Field) -> Field:
        small = Field(field.index, self._all, field.dtype)
        small.view, small.integers = field.view, field.spread.take(self.rows)
        small.values = field.view.values(small.integers, field.dtype)
        return small

    def _shrink_rows(self, rows: Rows) -> Rows:
        if rows.count == rows.total:
            return self._all
        gate = Field(-1, self._all, np.dtype(bool))
        gate.values = rows.mask[self.rows]
        return Rows(self.rows.size, gate)

    def _add_parts(self, field: Field) -> None:
        ordered = np.sort(field.integers)
        size, distinct = ordered.size, np.count_nonzero(ordered[1:] != ordered[:-1]) + 1
        parts = []
        if (size - distinct) * self.scale > size / 4:  # values recur often enough in the whole
            parts.append(Part(field.index))
        if distinct > min(size // 4, 2 << _COARSE_BITS):
            span = int(ordered[size - 1 - size // 32]) - int(ordered[size // 32])
            bits = min(_COARSE_BITS, size.bit_length() - 4)
            if span.bit_length() > bits:
                parts.append(Part(field.index, span.bit_length() - bits))
        self._lines[field.index] = range(len(self._parts), len(self._parts) + len(parts))
        for part in parts:
            self._keys[len(self._parts)] = keys.rank(keys.coarsen(field.integers, part)).ids
            self._parts.append(part)

    @cached_property
    def _classes(self) -> tuple[np.ndarray, dict[int, tuple[int, Part]]]:
        """A line of size classes for each field, and by field that line's number and key part."""
        lines, parts = np.empty((len(self.fields), self.rows.size), np.int64), {}
        for line, field in enumerate(self.fields.values()):
            ordered = np.sort(field.integers)
            least, *cuts = ordered[(_SHARES * ordered.size).astype(int)].tolist()
            cuts = [cut + (cut == least < ordered.item(-1)) for cut in cuts]
            part = Part(field.index, 0, tuple(sorted(set(cuts))))
            lines[line], parts[field.index] = keys.coarsen(field.integers, part), (line, part)
        return lines, parts

    def scope(self, target: int) -> Scope:
        """The sampled rows that a field has."""
        rows = self._subsets[target]
        return Scope(self.fields, rows, (rows.count,))

    def score_keys(
        self,
        target: int,
        values: np.ndarray,
        level: float,
        sources: Sequence[int],
        first: Part | None,
    ) -> list[KeyScore]:
        """The best keys of the `sources`, in order, each paired with `first` if given.

        `level` is the bits for each of the `values` without a key.
        """
        head = () if first is None else (first,)
        fixed = len(self._keys) - 1
        if first is not None:
            fixed = self._parts.index(first, self._lines[first.source].start)
        others = [source for source in sources if not first or source != first.source]
        lines = np.array([line for source in others for line in self._lines[source]], np.int64)
        loops, given = kernels.records.costs, (values, self._places[target], self._keys, fixed)
        stake = level * values.size * self.scale
        scored = self._scored + int(stake / (_BITS_FOR_A_PAIR if first else _BITS_FOR_A_KEY))
        if lines.size > scored:
            loops.screen(*given, lines, level, self._lasts, rough := np.empty(lines.size))
            lines = lines[rough.argsort(kind="stable")[:scored]]
        bits, scratch = np.empty((lines.size, 3)), (self._slots, costs.histograms())
        loops.keyed(*given, lines, self._block, self.scale, level, *scratch, bits)
        return sorted(
            KeyScore(min(modes), (*head, self._parts[line]), modes)
            for line, modes in zip(lines.tolist(), bits.tolist(), strict=True)
        )

    def score_contexts(
        self, target: Field, values: np.ndarray, sources: Sequence[int]
    ) -> list[tuple[float, Part]]:
        """The bits per value saved by knowing how large each source is, for all rows of a field."""
        places = self._places[target.index]
        values = target.rows.spread(values)[self.rows[places]]
        if not places.size or not sources:
            return []
        values -= costs.centre(values)
        classes, known = self._classes
        lines, parts = zip(*(known[source] for source in sources), strict=True)
        bits, alone, counts = np.empty(len(lines)), np.empty(1), costs.histograms()
        given = kernels.records.costs.given
        given(values, places, classes, np.array(lines, np.int64), counts, bits)
        given(values, places, self._keys, np.array([len(self._keys) - 1]), counts, alone)
        return sorted(zip((alone - bits).tolist(), parts, strict=True), reverse=True)
