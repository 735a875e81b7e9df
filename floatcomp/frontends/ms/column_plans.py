"""Chooses how each value of a document is coded, and writes the bundle that `columns` reads."""

from collections import Counter

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.bundle import BundleWriter
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.codecs.records import batch
from floatcomp.codecs.strings import Strings
from floatcomp.frontends.ms import float_styles
from floatcomp.frontends.ms.columns import COPIED, DERIVED, PRINTED, STORED, Column, Grouping
from floatcomp.frontends.ms.derived import EVIDENT, MEASURED, Facts
from floatcomp.frontends.ms.outline import ABSENT, Outline
from floatcomp.frontends.ms.tags import Dialect, Meaning, Trait

WRONG_OFFSETS = "index offsets do not point at their element, and were kept as they were"

_FEWEST_ROWS = 24  # shorter columns share one text
_MOST_OWN_COLUMNS = 200
_SHORTEST_PRINT = 9.5  # shorter numbers are cheaper as decimals than as float32


class ColumnPlans:
    """With `thorough`, columns may copy each other. What is left of them shares one text."""

    def __init__(self, outline: Outline, dialect: Dialect, facts: Facts, thorough: bool) -> None:
        self._document, self._facts = outline.document, facts
        self._values = outline.document.values
        numbers: dict[tuple[str, ...], int] = {}
        names = (name for tag in outline.tags for name in tag.slot_names)
        slots = [numbers.setdefault(name, len(numbers)) for name in names]
        self.slot_columns = np.array(slots, np.uint16)
        self._grouping = Grouping(self._document.templates, self._document.lines, self.slot_columns)
        self._columns = [Column(number, number) for number in numbers.values()]
        self._modes = np.full(len(self._values), STORED, np.uint8)
        self._own: dict[str, Strings | np.ndarray] = {}
        self.notices: Counter[str] = Counter()
        for name, meaning in dialect.meanings.items():
            if name in numbers and facts.can_derive(meaning):
                self._derive(self._columns[numbers[name]], meaning)
        repeats = self._find_copies(np.arange(self._grouping.count))
        if not thorough:
            self._modes[repeats] = COPIED
        else:
            described = outline.slots_with(*(trait for trait in Trait if trait != Trait.DATA))
            self._borrow(np.unique(self.slot_columns[described]).tolist(), repeats)
            # The record codec does better than modes with a value that repeats only now and then.
            self._repeat(repeats)

    def use_record_codec(self) -> None:
        """Take the long columns out of the shared text."""
        left = self._grouping.totals(self._modes == STORED)
        longest = np.argsort(-left, kind="stable")[:_MOST_OWN_COLUMNS]
        for number in np.sort(longest[left[longest] >= _FEWEST_ROWS]):
            self._set_apart(self._columns[number])

    def _derive(self, column: Column, meaning: Meaning) -> None:
        facts, cells = self._facts, self._grouping.cells(column.number)
        if meaning == Meaning.DATA:
            column.meaning, self._modes[facts.cells] = meaning, DERIVED
            return
        if not cells.size:
            return
        found, errors = self._values.take(cells), np.zeros(cells.size, np.int64)
        if meaning in MEASURED:
            column.style = float_styles.fit_style(facts.numbers(meaning, cells), found)[0]
        elif meaning == Meaning.RECORD_OFFSET:
            stated = np.fmin(found.floats(), 2.0**53).astype(np.int64)
            errors = stated - facts.numbers(meaning, cells)
            self.notices[WRONG_OFFSETS] += int(np.count_nonzero(errors))
        hits = facts.predict(meaning, cells, column.style, errors).equals(found)
        if meaning == Meaning.ENCODED_SIZE and not hits.all():  # line breaks may have been counted
            others = facts.predict(Meaning.TEXT_SIZE, cells, (), 0).equals(found)
            if others.sum() > hits.sum():
                meaning, hits = Meaning.TEXT_SIZE, others
        if hits.mean() >= 0.1:
            column.meaning, self._modes[cells[hits]] = meaning, DERIVED
            if errors.any():
                column.has_errors, self._own[f"e{column.number}"] = True, errors

    def _borrow(self, described: list[int], repeats: np.ndarray) -> None:
        """Let a column copy the latest value of the column that it is most like."""
        grouping = self._grouping
        votes, own = np.zeros((grouping.count, 3), np.int64), np.arange(grouping.count)
        votes[:, 0] = own
        seen = np.full(1 << 12, ABSENT)
        kernels.text.xml_values.vote_sources(*self._values.spans, grouping.column_of, seen, votes)
        borrowed = self._find_copies(votes[:, 0].copy())
        gain, left = grouping.totals(borrowed), grouping.totals(self._modes == STORED)
        borrows = (gain > grouping.totals(repeats)) & (gain >= 0.3 * left) & (left > 3)
        sources = np.where(borrows, votes[:, 0], own).tolist()
        for number in described:
            if not self._is_evident(number, sources):
                borrows[number], sources[number] = False, number
        taken = borrows[grouping.column_of]
        self._modes[taken & borrowed], repeats[taken] = COPIED, False
        for column, source in zip(self._columns, sources, strict=True):
            column.source = source

    def _repeat(self, repeats: np.ndarray) -> None:
        """Let a column repeat its own latest value, if it nearly always does."""
        left = self._grouping.totals(self._modes == STORED)
        repeating = self._grouping.totals(repeats) >= 0.95 * (left - 1)
        self._modes[repeating[self._grouping.column_of] & repeats] = COPIED

    def _is_evident(self, number: int, sources: list[int]) -> bool:
        """Whether a reader can have a column's values without decoding any array."""
        chain = set()
        while number not in chain:
            chain.add(number)
            number = sources[number]
        return all(self._columns[link].meaning in EVIDENT for link in chain)

    def _find_copies(self, sources: np.ndarray) -> np.ndarray:
        out, latest = np.empty(self._modes.size, np.bool_), np.full(sources.size, ABSENT)
        kernels.text.xml_values.find_copies(
            *self._values.spans, self._grouping.column_of, sources, latest, out
        )
        return out & (self._modes == STORED)

    def _set_apart(self, column: Column) -> None:
        cells = self._grouping.cells(column.number)
        cells = cells[self._modes[cells] == STORED]
        found = self._values.take(cells)
        if found.lengths.mean() >= _SHORTEST_PRINT:
            floats = np.fmin(found.floats(), 1e30).astype(np.float32)
            style, share = float_styles.fit_style(floats, found)
            if share >= 0.3:
                hits = float_styles.print_floats(floats, style).equals(found)
                column.float_style, self._own[f"f{column.number}"] = style, floats[hits]
                self._modes[cells[hits]] = PRINTED
                found = found.take(~hits)
        if len(found) >= _FEWEST_ROWS:
            column.has_texts = True
            self._own[f"t{column.number}"] = found.compact()

    def encode(self, level: int) -> bytes:
        templates, lines = self._document.templates, self._document.lines
        opened = np.maximum.accumulate(self.slot_columns.astype(np.int64)) + 1
        backs = np.concatenate(([0], opened[:-1])) - self.slot_columns
        plan = [varints(templates.pool.size, *backs.tolist())]
        plan += (column.to_bytes() for column in self._columns)
        plan.append(self._modes[self._grouping.order].tobytes())
        writer = BundleWriter(level)
        writer.add_bytes("plan", b"".join(plan))
        lines = lines.astype(np.uint8) if len(templates) <= 256 else lines
        node = zstd_lzma.encode(lines.view(np.uint8).data, level)
        writer.add_node("lines", node, lines.dtype, lines.shape)
        shared = self._values.take(self._grouping.shared(self._columns, self._modes))
        joined = shared.joined(gap=1)
        if np.count_nonzero(joined) != joined.size - len(shared):
            joined = shared.joined()
            writer.add("sizes", shared.lengths)
        writer.add_bytes("text", b"".join((templates.pool.data, joined.data)))
        if self._own:
            writer.add_bundle("columns", batch.encode(self._own, level))
        return writer.finish()
