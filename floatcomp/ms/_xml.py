"""The XML of one piece of a run: where its records lie, their shapes, and their values."""

import itertools
import math
import threading
from collections.abc import Callable, Container
from typing import Any, NamedTuple

import numpy as np

from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.document import SLOT, Document
from floatcomp.frontends.ms.payload import Payload
from floatcomp.frontends.ms.tags import Source
from floatcomp.frontends.ms.vocabulary import BYTES, Encoding
from floatcomp.ms import _arrays, _elements, _encodings
from floatcomp.ms._elements import Element, Term
from floatcomp.ms._shapes import SEPARATOR, Shape, SlotTexts, slots_of, split

_GROUP, _PROCESSING = "referenceableParamGroup", "dataProcessing"
_DECODED_ARRAYS, _ALL_ARRAYS, _RESTORED = _EFFORTS = range(3)


class Preamble(NamedTuple):
    """What a file says of its records before the first of them."""

    groups: dict[str, list[Term]]
    centroided: set[str]  # by each step of processing


class PieceXml:
    """Rows number the records. Without `stored`, the document has all its values.

    Values that restate an array, such as a base peak, are empty until they are derived. No true
    value is empty, so `joined` sees when it must decode more.
    """

    def __init__(
        self,
        document: Document,
        records: dict[str, str],
        encoding: str,
        preamble: Callable[["PieceXml"], Preamble],
        stored: Payload | None = None,
    ) -> None:
        self.stored, self.encoding, self._preamble = stored, encoding, preamble
        self._templates, self._lines = document.templates.texts, document.lines
        self._names = [tags.read(template).name for template in self._templates]
        counts = document.templates.slot_counts.take(self._lines)
        self._line_cells = np.cumsum(counts) - counts
        starts, ends = self._spans(records)
        self._starts, self._ends = starts.tolist(), ends.tolist()
        self.first_cells: list[int] = self._line_cells[starts].tolist()
        sorts = np.array([records.get(name, "") for name in self._names])[self._lines[starts]]
        self.rows = {sort: np.flatnonzero(sorts == sort) for sort in tags.SORTS}
        self._shapes: dict[bytes | int, Shape] = {}
        cells = stored.xml.array_cells.tolist() if stored else []
        self._array_at = {cell: index for index, cell in enumerate(cells)}
        self._values, self._kinds_known = _view(document), 0.0
        self._lock = threading.Lock()

    def shape(self, row: int) -> Shape:
        lines = self._lines[self._starts[row] : self._ends[row]]
        if shape := self._shapes.get(key := lines.tobytes()) or self._shapes.get(row):
            return shape
        record = self._parse(self._starts[row], self._ends[row], filled=False)
        shape = Shape(record, lambda: self._preamble(self).centroided)
        self._shapes[key if lines.all() else row] = shape  # template 0 stands for any line
        return shape

    def field(self, row: int, name: str) -> Any:
        formula = self.shape(row).fields[name]
        return formula.of(self.texts(row, slots_of(formula.sources)))

    def decode_arrays(self, rows: list[int]) -> None:
        """Do now the heavy work that these records will need."""
        if self.stored:
            owners = np.searchsorted(self.first_cells, self.stored.xml.array_cells, "right") - 1
            self.stored.arrays.prepare(np.isin(owners, rows))

    def arrays(self, row: int) -> dict[str, np.ndarray]:
        shape, first = self.shape(row), self.first_cells[row]
        if not shape.is_whole:
            raise ValueError("the original file is cut short or malformed in the middle of it")

        def load(text: list[Source], encoding: Encoding, count: int | None) -> list[np.ndarray]:
            cell = first + text[0] if len(text) == 1 and isinstance(text[0], int) else -1
            if self.stored and cell in self._array_at:
                held, parts = self.stored.arrays.values(self._array_at[cell])
                if held == encoding:
                    return parts
                if held == BYTES:
                    return _encodings.decode(parts[0].tobytes(), encoding, count)
            # It is stored as text, or its writer took it for something else.
            texts = self.texts(row, slots_of(text))
            digits = "".join(texts.get(part) or str(part) for part in text)
            return _encodings.decode(_encodings.from_base64(digits), encoding, count)

        texts = self.texts(row, shape.array_slots)
        return _arrays.read(shape.arrays, texts, shape.fields["points"].of(texts), load)

    def texts(self, row: int, slots: list[int]) -> SlotTexts:
        return split(self.joined(self.first_cells[row], slots), slots, self.encoding)

    def joined(self, first_cell: int, slots: list[int]) -> str:
        """Some values in one string, as `split` takes it, with a character for each byte."""
        for effort in (*_EFFORTS, None):
            heap, starts, ends = self._values
            found = [heap[starts[first_cell + k] : ends[first_cell + k]] for k in slots]
            if all(found) or effort is None:
                break
            self._derive(effort)
        return SEPARATOR.join(found)

    def _derive(self, effort: int) -> None:
        if self.stored is None:
            return
        with self._lock:
            if effort >= _ALL_ARRAYS:
                self.stored.arrays.prepare(slice(None))
            known = math.inf if effort == _RESTORED else self.stored.arrays.decoded_kinds
            if known > self._kinds_known:
                document = self.stored.document() if effort == _RESTORED else self.stored.skim()
                self._values, self._kinds_known = _view(document), known

    def read_preamble(self, preamble: Preamble) -> None:
        """Add what this piece has of it."""
        for start, end in zip(*self._spans((_GROUP, _PROCESSING)), strict=True):
            element = self._parse(start, end, filled=True)
            if element.tag == _GROUP:
                preamble.groups[str(element.attributes.get("id"))] = element.terms
            elif centroided := element.attributes.get("centroided"):
                preamble.centroided.add("1" if centroided in ("1", "true") else "0")

    def _spans(self, names: Container[str]) -> tuple[np.ndarray, np.ndarray]:
        """The lines of each element with one of the names, up to any that nests in it."""
        opens = np.array([name in names for name in self._names])
        closes = np.array([name[:1] == "/" and name[1:] in names for name in self._names])
        starts = np.flatnonzero(opens.take(self._lines))
        after = np.flatnonzero(closes.take(self._lines)) + 1
        ends = np.sort(np.concatenate((starts, after, [self._lines.size])))
        return starts, ends[np.searchsorted(ends, starts, "right")]

    def _parse(self, start: int, end: int, filled: bool) -> Element:
        """The element in these lines, with marks for its values unless they are `filled` in."""
        lines, first = self._lines[start:end].tolist(), int(self._line_cells[start])
        text = b"".join([self._templates[line] for line in lines]).decode("latin-1")
        literals = text.split(SLOT.decode())
        values = [_elements.MARK.format(slot) for slot in range(len(literals) - 1)]
        whole_lines = self._line_cells[start:end][self._lines[start:end] == 0] - first
        for slot in range(len(values)) if filled else whole_lines.tolist():
            values[slot] = self.joined(first, [slot])
        skeleton = "".join(itertools.chain(*zip(literals, [*values, ""], strict=True)))
        return _elements.parse(
            skeleton, self.encoding, lambda name: [] if filled else self._group(name)
        )

    def _group(self, name: str) -> list[Term]:
        """If the start of the run is lost, the piece still has the terms its writer heeded."""
        heeded = self.stored.header.groups.get(name, []) if self.stored else []
        terms = [Term(key, title or key, value, unit, unit) for key, title, value, unit in heeded]
        return self._preamble(self).groups.get(name, terms)


def _view(document: Document) -> tuple[str, Any, Any]:
    """The values in the form that Python indexes fastest."""
    heap, starts, ends = document.values.spans
    return str(heap.data, "latin-1"), starts.data, ends.data
