"""The records and arrays of a document, as tables with one column for each `Field`."""

from collections.abc import Sequence

import numpy as np

from floatcomp import kernels
from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.document import Document
from floatcomp.frontends.ms.tags import Dialect, Field, Groups
from floatcomp.frontends.ms.texts import Texts

ABSENT = -1
_MIXER = 0x2545F4914F6CDD1D


class Outline:
    """A cell is the number of a value, `ABSENT`, or `ABSENT - 1 - k` for `constants[k]`."""

    def __init__(self, document: Document, dialect: Dialect, groups: Groups) -> None:
        self.document = document
        self.tags = [tags.read(template) for template in document.templates.texts]
        codes: dict[str, int] = {}
        entries = [
            (template, field, ABSENT - 1 - codes.setdefault(source, len(codes)))
            if isinstance(source, str)
            else (template, field, source)
            for template, tag in enumerate(self.tags)
            for field, source in dialect.fields(tag, groups)
            if source is not None
        ]
        self.constants = list(codes)
        self._codes = codes
        self._entries = np.array(entries, np.int64).reshape(-1, 3)
        of_arrays = self._entries[:, 1] >= Field.ROLE
        self.record_lines, self.records = self._fill(self._entries[~of_arrays], Field.SORT)
        array_lines, self.arrays = self._fill(self._entries[of_arrays], Field.ARRAY)
        self.owners = np.searchsorted(self.record_lines, array_lines, "right") - 1

    def _fill(self, entries: np.ndarray, opener: Field) -> tuple[np.ndarray, np.ndarray]:
        templates, lines = self.document.templates, self.document.lines
        opens = np.zeros(len(templates), np.bool_)
        opens[self.templates_with(opener)] = True
        row_lines = np.flatnonzero(opens.take(lines))
        rows = np.full((row_lines.size, len(Field)), ABSENT)
        bounds = np.searchsorted(entries[:, 0], np.arange(len(templates) + 1))
        kernels.text.xml_values.fill_rows(
            lines, templates.first_slots, opens, bounds, entries[:, 1:].copy(), rows
        )
        return row_lines, rows

    def templates_with(self, field: Field) -> np.ndarray:
        return np.unique(self._entries[self._entries[:, 1] == field, 0])

    def slots_with(self, *fields: Field) -> np.ndarray:
        """The slots, numbered through all templates, that feed the fields."""
        template, field, source = self._entries.T
        chosen = np.isin(field, fields) & (source >= 0)
        return self.document.templates.first_slots[template[chosen]] + source[chosen]

    def records_of(self, sort: str) -> np.ndarray:
        code = ABSENT - 1 - self._codes.get(sort, len(self._codes))
        return np.flatnonzero(self.records[:, Field.SORT] == code)

    def text(self, cell: int) -> str | None:
        """The text of a cell, one character for each byte."""
        if cell >= 0:
            return str(self.document.values[cell], "latin-1")
        return None if cell == ABSENT else self.constants[ABSENT - 1 - cell]

    def keys(self, rows: np.ndarray, fields: Sequence[Field], longest: int) -> np.ndarray:
        """A hash for each row, of the first `longest` bytes of each of the fields."""
        cells = rows[:, fields]
        found = self.document.values.take(cells[cells >= 0])
        ends = np.minimum(found.ends, found.starts + longest)
        cells[cells >= 0] = Texts(found.heap, found.starts, ends).hashes()
        return (cells * _MIXER ** np.arange(len(fields))).sum(axis=1)
