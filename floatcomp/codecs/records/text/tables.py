"""Finds the separator of some text, sorts its lines into tables, and those into columns.

Lines with equally many cells form a table, wherever they lie. The last column of a table takes all
further cells of a line, so a matrix or a wrapped series stays in one piece.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._limits import MAX_TEXT_COLUMNS, MAX_TEXT_TABLES
from floatcomp.codecs.records import keys
from floatcomp.codecs.records.text import cells
from floatcomp.codecs.strings import Strings, frozen, offsets_of

_SEPARATORS = b",\t;|"
_PROBES, _PROBE_BYTES = 4, 1 << 12
_LEAST_DIGITS = 0.03  # as a share of the text
_SAMPLED_LINES = 16
_LEAST_LINES, _LEAST_CELLS = 64, 512  # of a table in columns, and of a series
_LEAST_SHARE, _LARGE_SHARE = 0.002, 0.2  # of all cells; a large table may have fewer lines
_RECENT = 1 << 13  # texts that are remembered
_AGREEMENT = 0.9
_NO_STOPS = np.zeros(0, np.int64)
_WRAPPED = 16  # cells in a line, up to which its length says nothing about a series
_WORD_BITS = 16  # charged for a step between a word and a number


class Cut:
    """Text as lines of cells. `kernels.text.lines.cut` says what the arrays hold."""

    def __init__(self, text: np.ndarray, separator: int, stops: np.ndarray = _NO_STOPS) -> None:
        self.text, self.separator, self.stops = text, separator, stops
        self.cells, lines = np.empty((2, text.size + 1, 4), np.int32)
        lines = lines[: kernels.text.lines.cut(text, separator, stops, self.cells, lines)]
        self.counts, self.numbers, self.leads, self.ends = lines.T.astype(np.int64, order="C")
        self.firsts = offsets_of(self.counts)[:-1]
        self.cells = self.cells[: self.counts.sum()]

    def strings(self, places: np.ndarray) -> Strings:
        found = self.cells.take(places, axis=0)
        return Strings.within(self.text, found[:, 0].astype(np.int64), found[:, 1].astype(np.int64))

    def places(self, lines: np.ndarray, first: int = 0) -> np.ndarray:
        """The cells of some lines, from the `first` of each on."""
        counts = self.counts[lines] - first
        offsets = offsets_of(counts)
        return (self.firsts[lines] + first - offsets[:-1]).repeat(counts) + np.arange(offsets[-1])


class Twins:
    """Cells with equal text, found line by line: down a column, each would miss the cache."""

    def __init__(self, cut: Cut) -> None:
        self._cut, self._twins = cut, _scratch.empty(len(cut.cells), np.int32)
        self._numbers = _scratch.full(len(cut.cells), 0, np.int32)
        recent = np.full((_RECENT, 2), -1)
        self.has_blanks = kernels.text.lines.find_twins(cut.text, cut.cells, recent, self._twins)

    def factorise(self, places: np.ndarray) -> tuple[np.ndarray, Strings]:
        """Like `Strings.factorise` of some cells, but a rare string may have several codes."""
        codes, found = np.empty_like(places), np.empty_like(places)
        count = kernels.text.lines.number_twins(self._twins, places, self._numbers, codes, found)
        return codes, self._cut.strings(found[:count])


class Column(NamedTuple):
    places: np.ndarray  # of its cells
    row: int = 0  # for a matrix, the length of a row; 1 for a series that may hold rows


def cut_text(text: np.ndarray) -> Cut | None:
    """Cut so that most digits are in numbers, in lines most alike. None if there are few."""
    starts = range(0, text.size, max(text.size // _PROBES, _PROBE_BYTES))
    sample = b"\n".join(text[start : start + _PROBE_BYTES].tobytes() for start in starts)
    # A single blank is a separator only where few cells are empty.
    marks = _SEPARATORS + b" " * (2 * sample.count(b"  ") < sample.count(b" ") / 2)
    ways = [(mark, _NO_STOPS) for mark in (0, *marks) if not mark or mark in sample]

    def score(cut: Cut) -> float:
        digits = cells.read(cut.strings(np.arange(len(cut.cells))))[0][3].sum()
        # The lines that are cut short must not count, where they are all that there is.
        return digits * (1 + np.bincount(cut.counts).max() / (cut.counts.size + 2 * _PROBES) / 2)

    cuts = (Cut(frozen(sample), *way) for way in [*ways, (0, _fixed_widths(sample))])
    most, best = max(((score(cut), cut) for cut in cuts), key=lambda pair: pair[0])
    return Cut(text, best.separator, best.stops) if most > _LEAST_DIGITS * len(sample) else None


def _fixed_widths(sample: bytes) -> np.ndarray:
    """Where cells end, if most lines have one length. Such cells may be blank, or touch."""
    lines = sample.splitlines()
    width, count = Counter(map(len, lines)).most_common(1)[0]
    if count < max(_SAMPLED_LINES, len(lines) * 3 / 4):
        return _NO_STOPS
    filled = frozen(b"".join(each for each in lines if len(each) == width)) != ord(" ")
    filled = filled.reshape(count, width)
    ends = (filled[:, :-1] > filled[:, 1:]).sum(axis=0)
    stops = np.flatnonzero(2 * ends > filled[:, :-1].sum(axis=0))
    # Lines of several kinds may have one length too, but their cells end in different places.
    return stops + 1 if ends[stops].sum() > _AGREEMENT * ends.sum() else _NO_STOPS


def arrange(cut: Cut) -> tuple[np.ndarray, list[list[Column]]]:
    """The table of each line, and the columns of each table. Lines of table 0 become one cell."""
    # Among blanks, a word in front marks a line of another kind, such as "BEGIN IONS".
    marks = (cut.numbers > 0) * (1 + cut.leads * (cut.separator in b"\0 " and not cut.stops.size))
    kinds = keys.rank((3 * cut.counts + marks) * (marks > 0)).ids
    sizes = np.bincount(kinds, cut.counts * (marks > 0))
    owners, tables, room = np.zeros_like(kinds), list[list[Column]](), MAX_TEXT_COLUMNS - 2
    for kind in np.argsort(-sizes, kind="stable")[: MAX_TEXT_TABLES - 1]:
        lines, share = np.flatnonzero((kinds == kind) & (owners == 0)), sizes[kind] / len(cut.cells)
        if share < _LEAST_SHARE or not room or not lines.size:
            continue
        count = int(cut.counts[lines[0]])
        apart = min(_count_apart(cut, lines, count), room - 1)
        if (
            lines.size < _LEAST_LINES
            and share < _LARGE_SHARE
            and lines.size * (count - apart) < _LEAST_CELLS
        ):
            continue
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
    if lines.size < _SAMPLED_LINES:
        return 0
    upper = np.linspace(0, lines.size - 2, _SAMPLED_LINES).astype(np.int64)
    places = cut.firsts[lines[[upper, upper + 1],]][..., np.newaxis] + np.arange(min(count, 256))
    numbers = cells.parse(*cut.strings(places.reshape(-1)).factorise()) if count > 2 else None
    if numbers is None:
        return count - 1
    values, words = numbers.bits.reshape(places.shape), numbers.is_word.reshape(places.shape)

    if count <= _WRAPPED and words.all(axis=(0, 1)).any():
        return count - 1

    def bits(here: tuple, there: tuple, unit: np.ndarray | int = 1) -> np.ndarray:
        steps = np.log2(1.0 + np.abs(values[here] / unit - values[there] / unit))
        either, both = words[here] | words[there], words[here] & words[there]
        return np.where(either, _WORD_BITS * ~both, steps).mean(axis=0)

    units = np.maximum(np.gcd.reduce(np.where(words, 0, values), axis=(0, 1)), 1)
    down = bits(np.s_[0, :], np.s_[1, :], units)
    # The more and the shorter the columns, the more it costs to model each.
    margin = math.log2(count) / 2 - 1.75 + 2 * (count > lines.size / 4)
    for lag in (1, 3) if 4 < count <= _WRAPPED and numbers.form.finest else (1,):  # or of vectors
        excess = bits(np.s_[0, :, lag:], np.s_[0, :, :-lag]) - down[lag:]
        labels = int(np.argmax(excess < np.median(excess) + 2)) if count > _WRAPPED else 0
        if excess[labels:].mean() < margin:
            return labels
    return count - 1
