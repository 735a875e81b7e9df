"""Finds the separator of some text, sorts its lines into tables, and those into columns.

Lines with equally many cells form a table, wherever they lie. The last column of a table takes all
further cells of a line, so a matrix or a wrapped series stays in one piece.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._limits import MAX_TEXT_COLUMNS, MAX_TEXT_TABLES
from floatcomp.codecs.records import keys
from floatcomp.codecs.records.text import cells
from floatcomp.codecs.strings import Strings, offsets_of

_SEPARATORS = b"\0,\t;| "  # the first stands for runs of blanks
_PROBES, _PROBE_BYTES = 4, 1 << 12
_LEAST_DIGITS = 0.03  # as a share of the text
_LEAST_LINES, _LEAST_CELLS = 16, 512  # either makes a table
_WRAPPED = 16  # cells in a line, up to which its length says nothing about a series
_WORD_BITS = 16  # charged for a step between a word and a number


class Cut:
    """Text as lines of cells. `kernels.text.lines.cut` says what the arrays hold."""

    def __init__(self, text: np.ndarray, separator: int) -> None:
        self.text, self.separator = text, separator
        self.cells, lines = np.empty((2, text.size + 1, 4), np.int32)
        lines = lines[: kernels.text.lines.cut(text, separator, self.cells, lines)]
        self.counts, self.numbers, self.leads, self.ends = lines.T.astype(np.int64, order="C")
        self.firsts = offsets_of(self.counts)[:-1]
        self.cells = self.cells[: self.counts.sum()]

    def strings(self, places: np.ndarray) -> Strings:
        return self.padded(places)[0]

    def padded(self, places: np.ndarray) -> tuple[Strings, np.ndarray]:
        """Some cells, and the blanks before and after them as two lines."""
        found = self.cells.take(places, axis=0).T.astype(np.int64, order="C")
        return Strings.within(self.text, found[0], found[1]), found[2:]

    def places(self, lines: np.ndarray, first: int = 0) -> np.ndarray:
        """The cells of some lines, from the `first` of each on."""
        counts = self.counts[lines] - first
        offsets = offsets_of(counts)
        return (self.firsts[lines] + first - offsets[:-1]).repeat(counts) + np.arange(offsets[-1])


class Column(NamedTuple):
    places: np.ndarray  # of its cells
    row: int = 0  # for a matrix, the length of a row; 1 for a series that may hold rows


def find_separator(text: np.ndarray) -> int | None:
    """The one that leaves most digits in numbers, in lines most alike. None if there are few."""
    starts = range(0, text.size, max(text.size // _PROBES, _PROBE_BYTES))
    sample = b"\n".join(text[start : start + _PROBE_BYTES].tobytes() for start in starts)
    scores = {}
    for separator in _SEPARATORS:
        if not separator or separator in sample:
            cut = Cut(np.frombuffer(sample, np.uint8), separator)
            digits = cells.read(cut.strings(np.arange(len(cut.cells))))[3].sum()
            # The lines that are cut short must not count, where they are all that there is.
            alike = np.bincount(cut.counts).max() / (cut.counts.size + 2 * _PROBES)
            scores[separator] = digits * (1 + alike / 2)
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > _LEAST_DIGITS * len(sample) else None


def arrange(cut: Cut) -> tuple[np.ndarray, list[list[Column]]]:
    """The table of each line, and the columns of each table. Lines of table 0 become one cell."""
    # Among blanks, a word in front marks a line of another kind, such as "BEGIN IONS".
    marks = (cut.numbers > 0) * (1 + cut.leads * (not cut.separator))
    kinds = keys.rank((3 * cut.counts + marks) * (marks > 0)).ids
    sizes = np.bincount(kinds, cut.counts * (marks > 0))
    owners, tables, room = np.zeros_like(kinds), list[list[Column]](), MAX_TEXT_COLUMNS - 2
    for kind in np.argsort(-sizes, kind="stable")[: MAX_TEXT_TABLES - 1]:
        lines = np.flatnonzero((kinds == kind) & (owners == 0))
        count = int(cut.counts[lines[0]]) if lines.size else 0
        if (
            not sizes[kind]
            or not room
            or (lines.size < _LEAST_LINES and lines.size * count < _LEAST_CELLS)
        ):
            continue
        apart = min(_count_apart(cut, lines, count), room - 1)
        if not apart and 1 < count <= _WRAPPED:  # a shorter line ends each stretch of the series
            after = lines[lines + 1 < kinds.size] + 1
            short = (cut.counts[after] < count) & (cut.numbers[after] == cut.counts[after])
            lines = np.union1d(lines, after[short & (owners[after] == 0)])
        tables.append(list(_columns(cut, lines, count, apart)))
        owners[lines], room = len(tables), room - apart - 1
    others = np.flatnonzero(owners == 0)
    firsts = cut.firsts[others]
    cut.cells[firsts, 1], cut.counts[others] = cut.cells[firsts + cut.counts[others] - 1, 1], 1
    # Blanks after the last cell of a line belong to its end, unless they may align a column.
    loose = np.array([True, *(table[-1].row > 0 for table in tables)])[owners]
    cut.cells[(cut.firsts + cut.counts - 1)[loose], 3] = 0
    return owners, [[Column(firsts)], *tables]


def _columns(cut: Cut, lines: np.ndarray, count: int, apart: int) -> Iterator[Column]:
    firsts, rest = cut.firsts[lines], count - apart
    yield from (Column(firsts + k) for k in range(apart))
    if rest == 1:
        yield Column(firsts + apart)
    else:
        yield Column(cut.places(lines, apart), rest if apart or rest > _WRAPPED else 1)


def _count_apart(cut: Cut, lines: np.ndarray, count: int) -> int:
    """How many cells of a line have a column of their own, before the last column."""
    if lines.size < _LEAST_LINES:
        return 0
    upper = np.linspace(0, lines.size - 2, _LEAST_LINES).astype(np.int64)
    places = cut.firsts[lines[[upper, upper + 1],]][..., np.newaxis] + np.arange(min(count, 256))
    numbers = cells.parse(cut.strings(places.reshape(-1))) if count > 2 else None
    if numbers is None:
        return count - 1
    values, words = numbers.bits.reshape(places.shape), numbers.is_word.reshape(places.shape)

    def bits(here: tuple, there: tuple, unit: np.ndarray | int = 1) -> np.ndarray:
        steps = np.log2(1.0 + np.abs(values[here] / unit - values[there] / unit))
        either, both = words[here] | words[there], words[here] & words[there]
        return np.where(either, _WORD_BITS * ~both, steps).mean(axis=0)

    units = np.maximum(np.gcd.reduce(np.where(words, 0, values), axis=(0, 1)), 1)
    down = bits(np.s_[0, :], np.s_[1, :], units)
    # The more and the shorter the columns, the more it costs to model each.
    margin = math.log2(count) / 2 - 1.75 + 2 * (count > lines.size / 4)
    for lag in (1, 3) if count in (6, 9, 12) else (1,):  # such a series may be one of vectors
        excess = bits(np.s_[0, :, lag:], np.s_[0, :, :-lag]) - down[lag:]
        labels = int(np.argmax(excess < np.median(excess) + 2)) if count > _WRAPPED else 0
        if excess[labels:].mean() < margin:
            return labels
    return count - 1
