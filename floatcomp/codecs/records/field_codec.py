"""Writes the fields of a batch, and reads back those that are asked for and what they need."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from floatcomp import _budget
from floatcomp._binary import varints
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.numeric.plain import constant
from floatcomp.codecs.records import streams
from floatcomp.codecs.records.draft import BatchHeader, Draft
from floatcomp.codecs.records.fields import Field, Rows, View
from floatcomp.codecs.records.keys import Part, Scope
from floatcomp.codecs.records.layouts.numbers import LEAST_ROWS
from floatcomp.codecs.records.planner import costs, templates
from floatcomp.codecs.records.planner.modelling import Coded, Modeller
from floatcomp.codecs.records.planner.search import FieldSearch
from floatcomp.codecs.records.steps import chain, lookup

_ZERO, _CONSTANT, _INLINE, _PLAIN, _INTEGERS = range(5)
_INLINE_VALUES = 3


def _shape(rows: Rows, grid: tuple[int, ...]) -> tuple[int, ...]:
    return grid if grid and rows.count == np.prod(grid, dtype=object) else (rows.count,)


class FieldWriter:
    """Codes the fields of a draft. Templates add fields to it."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._level = draft, draft.settings.level
        self._coded: dict[int, Coded] = {}
        self._needed: set[int] = set()
        tables = defaultdict(list)
        for field in draft.fields:
            if field.values.size >= LEAST_ROWS and not field.constant:
                tables[field.rows.total].append(field)
        own = len(draft.fields)
        for fields in tables.values():
            self._model(fields)
        self.extra = draft.fields[own:]

    def _scope(self, field: Field) -> Scope:
        return Scope(self._draft.fields, field.rows, _shape(field.rows, self._draft.grid))

    def _model(self, fields: list[Field]) -> None:
        settings = self._draft.settings
        if not settings.relates_fields:
            return
        for field in fields:
            field.normalise()
        search = FieldSearch(fields, settings) if len(fields) > 1 else None
        for field in fields:
            coded = Modeller(field, self._scope(field), search, settings).encode()
            if coded:
                self._coded[field.index] = coded
                self._needed.update(coded.sources)
        if settings.templates and search:
            whole = [field for field in fields if field.rows.count == field.rows.total]
            for numbers, members in templates.propose(whole, search.least_gain):
                self._try_template(numbers, members, search.least_gain)

    def _try_template(
        self, numbers: np.ndarray, members: Sequence[Field], least_gain: float
    ) -> None:
        template = self._draft.field(numbers, Rows(numbers.size))
        key, scope = (Part(template.index),), self._scope(template)
        coded = {
            template.index: Coded(streams.encode_field(numbers.reshape(scope.shape), self._level))
        }
        steps = [lookup.step(member.integers, scope, key) for member in members]
        room = sum(len(self._integers(member).node) for member in members) - least_gain / 8
        size = len(coded[template.index].node) + sum(costs.bits(s.sides[0]) for s in steps) / 8
        if size < room or not LEVELS[self._level].prefer_speed:
            for member, step in zip(members, steps, strict=True):
                node = chain.write([step], constant.encode(0), self._level)
                coded[member.index] = Coded(node, [template.index])
            size = sum(len(entry.node) + 2 for entry in coded.values())
        if size < room:
            self._coded.update(coded)
        else:
            self._draft.fields.pop()

    def _integers(self, field: Field) -> Coded:
        if field.index not in self._coded:
            values = field.integers.reshape(_shape(field.rows, self._draft.grid))
            self._coded[field.index] = Coded(streams.encode_field(values, self._level))
        return self._coded[field.index]

    def _as_integers(self, field: Field) -> bool:
        """Sources need their view, and decimals that have been found need not be found again."""
        found = field.index in self._needed or field.view.digits is not None
        return field.index in self._coded or (found and not field.is_real)

    def write(self) -> Iterator[bytes]:
        """Add each field's entry to the header, and yield its node if it has one."""
        draft = self._draft
        draft.write(len(self.extra), *(field.rows.total for field in self.extra))
        for field in draft.fields:
            if field.constant:
                value = field.values[:1].tobytes()
                draft.header += varints(_CONSTANT) + value if any(value) else varints(_ZERO)
            elif field.values.size <= _INLINE_VALUES:
                draft.header += varints(_INLINE, field.values.size) + field.values.tobytes()
            elif self._as_integers(field):
                coded = self._integers(field)
                draft.write(_INTEGERS, len(coded.sources), *coded.sources)
                draft.header += field.view.write()
                yield coded.node
            else:
                draft.write(_PLAIN)
                values = field.values.reshape(_shape(field.rows, draft.grid))
                yield streams.encode_field(values, self._level)


@dataclass
class _Entry:
    kind: int
    needs: list[int]
    data: bytes = b""
    stream: int = 0
    started: bool = False
    done: bool = False


class _Sources(dict[int, Field]):
    def __init__(self, node: Node, fields: Sequence[Field]) -> None:
        super().__init__({field.index: field for field in fields})
        self._node = node

    def __missing__(self, index: int) -> Field:
        raise self._node.error(f"it uses field {index}, which is not among its sources")


class FieldReader:
    """Reads the entries that follow the layouts in a header."""

    def __init__(self, header: BatchHeader, grid: tuple[int, ...]) -> None:
        # Keeping the header would make a cycle, and all decoded fields would outlive their use.
        self._node, self._fields, self._grid = header.node, header.fields, grid
        for _ in range(header.varint(header.remaining)):
            header.field(Rows(header.count()))
        self.entries = [self._read_entry(header, field) for field in header.fields]

    @staticmethod
    def _read_entry(header: BatchHeader, field: Field) -> _Entry:
        entry = _Entry(header.varint(_INTEGERS), [])
        if entry.kind in (_CONSTANT, _INLINE):
            count = header.varint(_INLINE_VALUES) if entry.kind == _INLINE else 1
            entry.data = bytes(header.take(count * field.dtype.itemsize))
        elif entry.kind != _ZERO:
            entry.stream = header.stream()
        if entry.kind == _INTEGERS:
            last = len(header.fields) - 1
            entry.needs = [header.varint(last) for _ in range(header.varint(header.remaining))]
            field.view = View.read(header)
            if any(header.fields[source].rows.total != field.rows.total for source in entry.needs):
                raise header.error("a field is modelled from one of another length")
        if field.rows.gate is not None:
            entry.needs.append(field.rows.gate.index)
        return entry

    def values(self, field: Field) -> np.ndarray:
        """Chains of fields can be as long as a table is wide, so this does not recurse."""
        stack = [field.index]
        while stack:
            entry = self.entries[stack[-1]]
            waiting = [index for index in entry.needs if not self.entries[index].done]
            if waiting and entry.started:
                raise self._node.error("its fields depend on each other in a circle")
            entry.started = True
            if waiting:
                stack += waiting
                continue
            index = stack.pop()
            if not entry.done:
                self._decode(self._fields[index], entry)
                entry.done = True
        return field.values

    def _decode(self, field: Field, entry: _Entry) -> None:
        count = field.rows.count
        _budget.keep(8 * count)
        shape = _shape(field.rows, self._grid)
        if entry.kind == _ZERO or not count:
            values = np.zeros(count, field.dtype)
        elif entry.kind == _PLAIN:
            values = self._node.read(entry.stream, field.dtype, shape).reshape(-1)
        elif entry.kind == _INTEGERS:
            node = self._node.child(entry.stream)
            sources = _Sources(node, [self._fields[index] for index in entry.needs])
            field.integers, scope = np.empty(count, np.int64), Scope(sources, field.rows, shape)
            node.decode(field.integers.reshape(shape), Context(given=scope))
            values = field.view.values(field.integers, field.dtype)
        else:
            values = np.frombuffer(entry.data, field.dtype)
            values = values.repeat(count if entry.kind == _CONSTANT else 1)
            if values.size != count:
                raise self._node.error(f"a field has {values.size} values for {count:,} rows")
        field.values = values
