"""The XML of a piece as it is stored: templates, lines, and a column for each kind of value.

Each value has a mode: it is stored as text, derived from facts, a copy of the latest value of
another column, or the print of a stored float32. This module reads that; `column_plans` writes it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Reader, varints
from floatcomp.codecs.bundle import Bundle
from floatcomp.codecs.records.batch import Batch
from floatcomp.codecs.strings import Strings
from floatcomp.frontends.ms import float_styles
from floatcomp.frontends.ms.derived import MEASURED, Facts
from floatcomp.frontends.ms.document import END, Document, Templates, label_values
from floatcomp.frontends.ms.limits import LARGEST_POOL, MOST_SLOTS, most_values
from floatcomp.frontends.ms.outline import ABSENT
from floatcomp.frontends.ms.tags import Meaning

STORED, DERIVED, COPIED, PRINTED = range(4)

_OWN_TEXTS, _OWN_FLOATS, _OWN_ERRORS, _OTHER_SOURCE, _MEANING = 1, 2, 4, 8, 16
_MOST_FLAGS = (max(Meaning) + 1) * _MEANING - 1

_Part = tuple[np.ndarray, Strings]  # some cells, and their values


@dataclass
class Column:
    """How a column is coded. What it has of its own lies in the batch, under its number."""

    number: int
    source: int
    meaning: Meaning = Meaning.NONE
    style: float_styles.Style = ()  # of derived floats
    float_style: float_styles.Style = ()  # if it has floats of its own
    has_texts: bool = False
    has_errors: bool = False

    def to_bytes(self) -> bytes:
        borrows = self.source != self.number
        flags = self.has_texts * _OWN_TEXTS + bool(self.float_style) * _OWN_FLOATS
        flags += self.has_errors * _OWN_ERRORS + borrows * _OTHER_SOURCE + self.meaning * _MEANING
        style = self.style if self.meaning in MEASURED else ()
        return varints(flags, *[self.source] * borrows, *style, *self.float_style)

    @classmethod
    def read(cls, reader: Reader, number: int, count: int) -> "Column":
        flags = reader.varint(_MOST_FLAGS)
        if not flags:
            return cls(number, number)
        source = reader.varint(count - 1) if flags & _OTHER_SOURCE else number
        meaning = Meaning(flags // _MEANING)
        style = float_styles.read_style(reader) if meaning in MEASURED else ()
        float_style = float_styles.read_style(reader) if flags & _OWN_FLOATS else ()
        has_texts, has_errors = bool(flags & _OWN_TEXTS), bool(flags & _OWN_ERRORS)
        return cls(number, source, meaning, style, float_style, has_texts, has_errors)


class Grouping:
    """The values of a document, column by column."""

    def __init__(self, templates: Templates, lines: np.ndarray, slot_columns: np.ndarray) -> None:
        self.count = int(slot_columns.max(initial=0)) + 1
        self.column_of = label_values(templates, lines, slot_columns)
        self.order = np.argsort(self.column_of, kind="stable")
        self.sizes = np.bincount(self.column_of, minlength=self.count)
        self._bounds = [0, *np.cumsum(self.sizes).tolist()]

    def cells(self, column: int) -> np.ndarray:
        return self.order[self._bounds[column] : self._bounds[column + 1]]

    def totals(self, chosen: np.ndarray) -> np.ndarray:
        """How many values of each column are chosen."""
        return np.bincount(self.column_of[chosen], minlength=self.count)

    def shared(self, columns: list[Column], modes: np.ndarray) -> np.ndarray:
        """The stored values of the columns that have no texts of their own."""
        has_texts = np.array([column.has_texts for column in columns])
        return self.order[((modes == STORED) & ~has_texts[self.column_of])[self.order]]


class StoredXml:
    """The XML bundle of a piece of `size` bytes."""

    def __init__(self, bundle: Bundle, size: int) -> None:
        self._bundle, self._size = bundle, size
        self._plan = plan = Reader(bundle.bytes("plan"), "a frame's XML")
        text = bundle.array("text", np.uint8).ravel()
        pool_size = plan.varint(min(text.size, LARGEST_POOL), 1)
        self._require(text[pool_size - 1] == END[0])
        self._require(np.count_nonzero(text[:pool_size] <= END[0]) <= MOST_SLOTS)
        self.templates, self._shared = Templates(text[:pool_size].tobytes()), text[pool_size:]
        self.lines = bundle.array("lines").ravel()
        self._require(self.lines.dtype in (np.uint8, np.uint16) and self.lines.size <= size)
        self.lines = self.lines.astype(np.uint16)
        self._require(self.lines.max(initial=0) < len(self.templates))
        self._require(self.templates.slot_counts.take(self.lines).sum() <= most_values(size))
        slot_columns, count = [], 0
        for _ in range(self.templates.first_slots[-1]):
            back = plan.varint(count)  # 0 opens a new column
            slot_columns.append(count - back)
            count += back == 0
        self.grouping = Grouping(self.templates, self.lines, np.array(slot_columns, np.uint16))
        count = self.grouping.count
        self.columns = [Column.read(plan, number, count) for number in range(count)]
        self.modes = np.empty(self.grouping.order.size, np.uint8)
        self.modes[self.grouping.order] = np.frombuffer(plan.take(self.modes.size), np.uint8)
        self._require(self.modes.max(initial=0) <= PRINTED)
        is_data = np.array([column.meaning == Meaning.DATA for column in self.columns])
        self.array_cells = np.flatnonzero(
            (self.modes == DERIVED) & is_data[self.grouping.column_of]
        )

    def document(self, facts: Facts, array_texts: np.ndarray | None = None) -> Document:
        """Values that the facts do not give are left empty."""
        facts.cells = self.array_cells
        stored, errors = self._stored
        parts = stored + self._gather(self._derived(facts, errors))
        if array_texts is not None:
            parts.append((self.array_cells, Strings(array_texts, facts.text_sizes)))
        found = Strings.concatenate([texts for _, texts in parts])
        cells = np.concatenate([cells for cells, _ in parts])
        starts, ends = np.zeros((2, self.modes.size), np.int64)
        starts[cells], ends[cells] = found.starts, found.ends
        sources = np.array([column.source for column in self.columns])
        latest, copies = np.full(sources.size, ABSENT), self.modes == COPIED
        kernels.text.xml_values.resolve_copies(
            starts, ends, self.grouping.column_of, sources, latest, copies
        )
        self._require((ends - starts).sum() <= self._size)
        return Document(self.templates, self.lines, Strings.within(found.heap, starts, ends))

    @cached_property
    def _stored(self) -> tuple[list[_Part], dict[int, np.ndarray]]:
        """The values that need no facts, and by column the errors of those that do."""
        errors = dict[int, np.ndarray]()

        def parts() -> Iterator[_Part]:
            shared = self.grouping.shared(self.columns, self.modes)
            yield shared, self._shared_texts(shared.size)
            owners = [c for c in self.columns if c.has_texts or c.float_style or c.has_errors]
            if owners:
                batch = Batch(self._bundle.child("columns"), self._bundle.limit)
            for column in owners:
                cells, number = self.grouping.cells(column.number), column.number
                if column.has_texts:
                    chosen = cells[self.modes[cells] == STORED]
                    yield chosen, batch.strings(f"t{number}", chosen.size)
                if column.float_style:
                    chosen = cells[self.modes[cells] == PRINTED]
                    floats = batch.array(f"f{number}", np.float32, chosen.size)
                    yield chosen, float_styles.print_floats(floats, column.float_style)
                if column.has_errors:
                    errors[number] = batch.array(f"e{number}", np.int64, cells.size)

        return self._gather(parts()), errors

    def _derived(self, facts: Facts, errors: dict[int, np.ndarray]) -> Iterator[_Part]:
        for column in self.columns:
            if (meaning := column.meaning) > Meaning.DATA and facts.can_derive(meaning):
                cells = self.grouping.cells(column.number)
                texts = facts.predict(meaning, cells, column.style, errors.get(column.number, 0))
                chosen = (self.modes[cells] == DERIVED) & facts.knows(meaning, cells)
                texts = texts.take(chosen)
                # Ids lie on the heap of the whole run, which must not be copied for each column.
                yield cells[chosen], texts.compact() if meaning == Meaning.RECORD_ID else texts

    def _gather(self, parts: Iterator[_Part]) -> list[_Part]:
        """Stops as soon as they are longer than the piece."""
        found, room = [], self._size
        for part in parts:
            room -= part[1].lengths.sum()
            self._require(room >= 0)
            found.append(part)
        return found

    def _shared_texts(self, count: int) -> Strings:
        if "sizes" in self._bundle:
            sizes = self._bundle.array("sizes", np.int64, count)
            self._require((sizes.view(np.uint64) <= self._shared.size).all())
            self._require(sizes.sum() == self._shared.size)
            return Strings(self._shared, sizes)
        ends = np.flatnonzero(self._shared == 0)
        self._require(ends.size == count)
        return Strings.within(self._shared, np.concatenate(([0], ends + 1))[:-1], ends)

    def _require(self, condition: bool | np.bool_) -> None:
        if not condition:
            raise self._plan.error("its templates, lines and values do not agree")
