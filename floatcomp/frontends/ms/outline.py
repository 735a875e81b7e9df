"""Finds the records and arrays of a piece for the writer, and labels the piece with their ids."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes, Reader, varints
from floatcomp.codecs.strings import Strings
from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.document import Document
from floatcomp.frontends.ms.tags import Dialect, Groups, Trait

ABSENT = -1
RANGES = 4

_DIGITS = re.compile(r"[0-9]+")
_MOST_DIGITS = 17
_MIXER = 0x2545F4914F6CDD1D


class Outline:
    """Tables of the records and of the arrays, with one column for each `Trait`.

    A cell is the number of a value, `ABSENT`, or `ABSENT - 1 - k` for `constants[k]`.
    """

    def __init__(self, document: Document, dialect: Dialect, groups: Groups) -> None:
        self.document = document
        self.tags = [tags.read(template) for template in document.templates.texts]
        codes: dict[str, int] = {}
        entries = [
            (template, trait, ABSENT - 1 - codes.setdefault(source, len(codes)))
            if isinstance(source, str)
            else (template, trait, source)
            for template, tag in enumerate(self.tags)
            for trait, source in dialect.traits(tag, groups)
            if source is not None
        ]
        self.constants = list(codes)
        self._codes = codes
        self._entries = np.array(entries, np.int64).reshape(-1, 3)
        of_arrays = self._entries[:, 1] >= Trait.ROLE
        self.record_lines, self.records = self._fill(self._entries[~of_arrays], Trait.SORT)
        array_lines, self.arrays = self._fill(self._entries[of_arrays], Trait.ARRAY)
        self.owners = np.searchsorted(self.record_lines, array_lines, "right") - 1

    def _fill(self, entries: np.ndarray, opener: Trait) -> tuple[np.ndarray, np.ndarray]:
        templates, lines = self.document.templates, self.document.lines
        opens = np.zeros(len(templates), np.bool_)
        opens[self.templates_with(opener)] = True
        row_lines = np.flatnonzero(opens.take(lines))
        rows = np.full((row_lines.size, len(Trait)), ABSENT)
        bounds = np.searchsorted(entries[:, 0], np.arange(len(templates) + 1))
        kernels.text.xml_values.fill_rows(
            lines, templates.first_slots, opens, bounds, entries[:, 1:].copy(), rows
        )
        return row_lines, rows

    def templates_with(self, trait: Trait) -> np.ndarray:
        return np.unique(self._entries[self._entries[:, 1] == trait, 0])

    def slots_with(self, *traits: Trait) -> np.ndarray:
        """The slots, numbered through all templates, that feed the traits."""
        template, trait, source = self._entries.T
        chosen = np.isin(trait, traits) & (source >= 0)
        return self.document.templates.first_slots[template[chosen]] + source[chosen]

    def records_of(self, sort: str) -> np.ndarray:
        code = ABSENT - 1 - self._codes.get(sort, len(self._codes))
        return np.flatnonzero(self.records[:, Trait.SORT] == code)

    def text(self, cell: int) -> str | None:
        """The text of a cell, one character for each byte."""
        if cell >= 0:
            return str(self.document.values[cell], "latin-1")
        return None if cell == ABSENT else self.constants[ABSENT - 1 - cell]

    def keys(self, rows: np.ndarray, traits: Sequence[Trait], longest: int) -> np.ndarray:
        """A hash for each row, of the first `longest` bytes of each of the traits."""
        cells = rows[:, traits]
        found = self.document.values.take(cells[cells >= 0])
        ends = np.minimum(found.ends, found.starts + longest)
        cells[cells >= 0] = Strings.within(found.heap, found.starts, ends).hashes()
        return (cells * _MIXER ** np.arange(len(traits))).sum(axis=1)


class PieceLabel(NamedTuple):
    """What the archive's index says of a piece, so that a reader opens only the pieces it needs.

    `ranges[k]` holds the k-th number of each spectrum's id; the last holds all later ones.
    """

    spectra: int
    chromatograms: int
    ranges: list[range]

    @classmethod
    def of(cls, outline: Outline) -> "PieceLabel":
        spectra = outline.records_of(tags.SPECTRUM)
        cells = outline.records[spectra, Trait.ID]
        lowest, highest = np.full(RANGES, 10**_MOST_DIGITS), np.full(RANGES, -1)
        ids = outline.document.values.take(cells[cells >= 0])
        kernels.text.spans.number_ranges(*ids.spans, lowest, highest)
        ranges = [range(a, b + 1) for a, b in zip(lowest, highest, strict=True) if b >= 0]
        return cls(spectra.size, len(outline.records) - spectra.size, ranges)

    @classmethod
    def read(cls, data: Bytes, size: int) -> "PieceLabel":
        """The label of a piece of `size` bytes."""
        reader, ranges = Reader(data, "a frame's label"), list[range]()
        spectra, chromatograms = reader.varint(size), reader.varint(size)
        for _ in range(reader.varint(RANGES)):
            start = reader.varint()
            ranges.append(range(start, start + reader.varint()))
        return cls(spectra, chromatograms, ranges)

    def to_bytes(self) -> bytes:
        ranges = (number for each in self.ranges for number in (each.start, len(each)))
        return varints(self.spectra, self.chromatograms, len(self.ranges), *ranges)


def numbers_in(native_id: str) -> list[int]:
    return [int(digits[-_MOST_DIGITS:]) for digits in _DIGITS.findall(native_id)]
