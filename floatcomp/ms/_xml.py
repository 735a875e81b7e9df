"""The XML of one piece of a run: where its records lie, their shapes, and their values."""

import bisect
import itertools
import threading
from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from typing import Any

import numpy as np

from floatcomp.engine.cache import Cache
from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.document import SLOT, Document
from floatcomp.frontends.ms.payload import Payload
from floatcomp.frontends.ms.tags import Source
from floatcomp.frontends.ms.vocabulary import BYTES, Encoding
from floatcomp.ms import _arrays, _encodings, _values
from floatcomp.ms._elements import MARK, Element, Group, Term, Tree
from floatcomp.ms._shapes import PROCESSING, Formula, Shape, SlotTexts, slots_of

_DECODED_ARRAYS, _ALL_ARRAYS, _RESTORED = _EFFORTS = range(3)

Preamble = dict[str, list[Term]]  # the terms of each parameter group, and of `PROCESSING`


class PieceXml:
    """Rows number the records. A piece is given as it is stored, or as a whole document.

    Values that restate an array, such as a base peak, are empty until they are derived. No true
    value is empty, so `_take` sees when it must decode more.
    """

    def __init__(
        self,
        source: Payload | Document,
        records: dict[str, str],
        encoding: str,
        preamble: Callable[[], Preamble],
        run_shapes: Cache,
    ) -> None:
        self._encoding, self._preamble, self._run_shapes = encoding, preamble, run_shapes
        self._stored = stored = source if isinstance(source, Payload) else None
        document = source.xml if isinstance(source, Payload) else source
        self._templates, self._lines = document.templates.texts, document.lines
        self._names = [tags.read(template).name for template in self._templates]
        counts = document.templates.slot_counts.take(self._lines)
        self._line_cells = np.cumsum(counts) - counts
        starts, ends = self._spans(records)
        self._starts, self._ends = starts.tolist(), ends.tolist()
        self._first_cells = self._line_cells[starts]
        sorts = np.array([records.get(name, "") for name in self._names])[self._lines[starts]]
        self.rows = {sort: np.flatnonzero(sorts == sort) for sort in tags.SORTS}
        self._shapes: dict[bytes | int, Shape] = {}  # by a record's row, and by its lines
        self._array_cells = stored.xml.array_cells if stored else np.empty(0, int)
        self._first_arrays = self._array_cells.searchsorted([*self._first_cells.tolist(), 2**62])
        self._values = _view(source) if isinstance(source, Document) else None
        self._kinds_known, self._lock = -1, threading.Lock()

    def by_shape(self, rows: np.ndarray) -> list[tuple[Shape, np.ndarray]]:
        """Each shape, and the places in `rows` that have it."""
        places = defaultdict[Shape, list[int]](list)
        for place, shape in enumerate(map(self._shape, rows.tolist())):
            places[shape].append(place)
        return [(shape, np.array(found)) for shape, found in places.items()]

    def _shape(self, row: int) -> Shape:
        if not (shape := self._shapes.get(row)):
            start, end = self._starts[row], self._ends[row]
            shape = self._shapes.get(self._lines[start:end].tobytes()) or self._parse(start, end)
            self._shapes[row] = shape
        return shape

    def _parse(self, start: int, end: int) -> Shape:
        def parse() -> Shape | None:
            record = Tree(self._encoding, self._group).parse(skeleton)
            return Shape(record, self._group) if record else None

        skeleton, lines = self._skeleton(start, end, filled=False), self._lines[start:end]
        shape = self._run_shapes.fetch(skeleton, parse, cost=len(skeleton))
        if shape and lines.all():  # template 0 stands for any line
            self._shapes[lines.tobytes()] = shape
        # In malformed XML a slot need not be a whole value, so it is read with those in place.
        return shape or Shape(self._element(start, end, self._group), self._group)

    def evaluate(self, formula: Formula, rows: np.ndarray) -> list[Any]:
        """For records of one shape."""
        if not slots_of(formula.sources):
            return [formula.of({})] * rows.size
        firsts = self._first_cells[rows]
        texts = (
            itertools.repeat(each)
            if isinstance(each, str)
            else self._texts((firsts + each).tolist())
            for each in formula.sources
        )
        return list(map(formula.function, *texts))

    def read(self, rows: list[int]) -> list[tuple[Shape, SlotTexts]]:
        """Decodes their arrays first, since some of their values are derived from those."""
        if self._stored:
            bounds = self._first_arrays.data
            self._stored.arrays.prepare([k for r in rows for k in range(bounds[r], bounds[r + 1])])
        found = [(self._shape(row), self._first_cells.item(row)) for row in rows]
        texts = iter(self._texts([first + slot for shape, first in found for slot in shape.slots]))
        return [(shape, dict(zip(shape.slots, texts, strict=False))) for shape, _ in found]

    def scans(self, rows: np.ndarray) -> Iterator[tuple[dict[str, np.ndarray], np.ndarray]]:
        """Columns by name, and for each record in them its place in `rows`, start and count.

        These records are stored just as they describe themselves. Any other needs `arrays`.
        """
        if not self._stored:
            return
        stored, firsts = self._stored.arrays, self._first_arrays[rows]
        counts = self._first_arrays[rows + 1] - firsts
        stored.prepare(firsts[counts > 0].tolist())  # the others too, while this is on a worker
        for shape, places in self.by_shape(rows):
            if not (shape.is_whole and (names := _arrays.plain_names(shape.arrays))):
                continue
            places = places[counts[places] == len(shape.arrays)]
            cells = np.add.outer(self._first_cells[rows[places]], [a.text[0] for a in shape.arrays])
            at = np.add.outer(firsts[places], np.arange(len(shape.arrays)))
            points = np.array(self.evaluate(shape.own.fields["points"], rows[places]), object)
            fit = (self._array_cells[at] == cells).all(axis=1) & (stored.counts[at[:, 0]] == points)
            places, at = places[fit], at[fit, 0]
            spans = np.column_stack((places, stored.starts[at], stored.counts[at]))
            for chosen, columns in stored.scans(at, [each.encoding for each in shape.arrays]):
                yield dict(zip(names, columns, strict=True)), spans[chosen]

    def arrays(self, row: int, shape: Shape, texts: SlotTexts) -> dict[str, np.ndarray]:
        first = self._first_cells.item(row)
        if not shape.is_whole:
            raise ValueError("the original file is cut short or malformed in the middle of it")

        def load(text: list[Source], encoding: Encoding, count: int | None) -> list[np.ndarray]:
            cell = first + text[0] if len(text) == 1 and isinstance(text[0], int) else -1
            index = bisect.bisect_left(cells := self._array_cells.data, cell)
            if self._stored and cell in cells[index : index + 1]:
                held, parts = self._stored.arrays.values(index)
                if held == encoding:
                    return parts
                if held == BYTES:
                    return _encodings.decode(parts[0].tobytes(), encoding, count)
            # It is stored as text, or its writer took it for something else.
            digits = "".join(self._texts([first + s])[0] if isinstance(s, int) else s for s in text)
            return _encodings.decode(_encodings.from_base64(digits), encoding, count)

        return _arrays.read(shape.arrays, texts, shape.own.fields["points"].of(texts), load)

    def _texts(self, cells: list[int]) -> list[str]:
        texts = self._take(cells)
        if "&" in (joined := "".join(texts)) or not joined.isascii():
            return [_values.decode(text, self._encoding) for text in texts]
        return texts

    def _take(self, cells: list[int]) -> list[str]:
        """With a character for each byte. Each effort decodes more, until no value is missing."""
        found: list[str] = []
        for effort in (*_EFFORTS, None):
            if self._values:
                heap, starts, ends = self._values
                found = [heap[starts[cell] : ends[cell]] for cell in cells]
            if effort is None or not self._stored or (self._values and all(found)):
                break
            with self._lock:
                if effort >= _ALL_ARRAYS:
                    self._stored.arrays.prepare(slice(None))
                known = self._stored.arrays.decoded_kinds + (effort == _RESTORED)
                if known > self._kinds_known:
                    derive = self._stored.document if effort == _RESTORED else self._stored.skim
                    self._values, self._kinds_known = _view(derive()), known
        return found

    def read_preamble(self, preamble: Preamble) -> None:
        """Add what this piece has of it."""
        for span in zip(*self._spans(("referenceableParamGroup", "dataProcessing")), strict=True):
            element = self._element(*span, lambda _: [])
            if element.tag != "dataProcessing":
                preamble[str(element.attributes.get("id"))] = element.terms
            elif centroided := element.attributes.get("centroided"):
                term = Term("", "", "1" if centroided in ("1", "true") else "0")
                preamble.setdefault(PROCESSING, []).append(term)

    def _element(self, start: int, end: int, group: Group) -> Element:
        """What these lines hold, with its values in place."""
        text = self._skeleton(start, end, filled=True)
        return Tree(self._encoding, group).parse(text) or Tree(self._encoding, group).salvage(text)

    def _spans(self, names: Container[str]) -> tuple[np.ndarray, np.ndarray]:
        """The lines of each element with one of the names, up to any that nests in it."""
        opens = np.array([name in names for name in self._names])
        closes = np.array([name[:1] == "/" and name[1:] in names for name in self._names])
        starts = np.flatnonzero(opens.take(self._lines))
        after = np.flatnonzero(closes.take(self._lines)) + 1
        ends = np.sort(np.concatenate((starts, after, [self._lines.size])))
        return starts, ends[np.searchsorted(ends, starts, "right")]

    def _skeleton(self, start: int, end: int, filled: bool) -> str:
        """The text of these lines, with marks for their values unless they are `filled` in."""
        lines, first = self._lines[start:end].tolist(), int(self._line_cells[start])
        text = b"".join([self._templates[line] for line in lines]).decode("latin-1")
        literals = text.split(SLOT.decode())
        values = [MARK.format(slot) for slot in range(len(literals) - 1)]
        whole_lines = self._line_cells[start:end][self._lines[start:end] == 0] - first
        if (slots := np.arange(len(values)) if filled else whole_lines).size:
            for slot, value in zip(slots, self._take((first + slots).tolist()), strict=True):
                values[slot] = value
        return "".join(itertools.chain(*zip(literals, [*values, ""], strict=True)))

    def _group(self, name: str) -> list[Term]:
        """If the start of the run is lost, the piece still has the terms its writer heeded."""
        heeded = self._stored.header.groups.get(name, []) if self._stored else []
        terms = [Term(key, title or key, value, unit, unit) for key, title, value, unit in heeded]
        return self._preamble().get(name, terms)


def _view(document: Document) -> tuple[str, Any, Any]:
    """The values in the form that Python indexes fastest."""
    heap, starts, ends = document.values.spans
    return str(heap.data, "latin-1"), starts.data, ends.data
