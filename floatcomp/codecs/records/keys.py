"""A key sorts the rows of a field into groups, by what other fields hold in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Reader, signed_varints, varints
from floatcomp.codecs.records.fields import Field, Rows

_MAX_PARTS, _MAX_CUTS = 4, 31


class Part(NamedTuple):
    """The integers of a field, shifted right or, given `cuts`, how many of those they reach."""

    source: int
    shift: int = 0
    cuts: tuple[int, ...] = ()


Key = tuple[Part, ...]


class Groups(NamedTuple):
    """The group of each row. Groups are numbered in the order of their keys, and none is empty."""

    ids: np.ndarray
    total: int

    def starts(self) -> np.ndarray:
        sizes = np.bincount(self.ids, minlength=self.total).astype(np.int64, copy=False)
        return np.cumsum(sizes) - sizes


def write_key(key: Key) -> bytes:
    parts = (varints(p.source, p.shift, len(p.cuts)) + signed_varints(*p.cuts) for p in key)
    return varints(len(key)) + b"".join(parts)


def read_key(reader: Reader) -> Key:
    return tuple(
        Part(
            reader.varint(),
            reader.varint(63),
            tuple(reader.signed_varint() for _ in range(reader.varint(_MAX_CUTS))),
        )
        for _ in range(reader.varint(_MAX_PARTS))
    )


def describe_key(key: Key) -> str:
    return {0: "no key", 1: "one field"}.get(len(key), f"{len(key)} fields")


def number(values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Numbers in order of first appearance, and the distinct values: none if over `most`."""
    numbers, distinct = np.empty_like(values), np.empty(most, np.int64)
    table = np.zeros(2 << most.bit_length(), np.int32)
    count = kernels.record_groups.number_wide(values, table, numbers, distinct)
    return numbers, distinct[: max(count, 0)]


def rank(values: np.ndarray) -> Groups:
    """Group equal int64 values."""
    if not values.size:
        return Groups(values, 0)
    least, most = int(values.min()), int(values.max())
    if most - least <= 4 * values.size:
        ranks, table = np.empty_like(values), np.zeros(most - least + 1, np.int32)
        return Groups(ranks, kernels.record_groups.rank_narrow(values, least, table, ranks))
    numbers, distinct = number(values, values.size)
    ranks = np.empty_like(distinct)
    ranks[np.argsort(distinct)] = np.arange(distinct.size)
    return Groups(ranks.take(numbers), distinct.size)


def coarsen(integers: np.ndarray, part: Part) -> np.ndarray:
    if not part.cuts:
        return integers >> part.shift if part.shift else integers
    classes = np.zeros_like(integers)
    kernels.record_groups.classify(integers, np.array(part.cuts, np.int64), classes)
    return classes


@dataclass(frozen=True)
class Scope:
    """The other fields, as seen from the rows that a stream covers."""

    sources: Mapping[int, Field] | Sequence[Field]
    rows: Rows
    shape: tuple[int, ...]
    kept: tuple[np.ndarray, ...] = ()
    _groups: dict[Key, Groups] = field(default_factory=dict)

    def narrow(self, kept: np.ndarray, count: int) -> "Scope":
        """The scope of the `count` rows where `kept` is set."""
        return replace(self, shape=(count,), kept=(*self.kept, kept), _groups={})

    def integers(self, source: int) -> np.ndarray:
        other = self.sources[source]
        return self._keep(
            other.integers if other.rows is self.rows else self.rows.pick(other.spread)
        )

    def values(self, source: int) -> np.ndarray:
        other = self.sources[source]
        return self._keep(self.rows.pick(other.rows.spread(other.values)))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A value for every row of the table: 0 for those out of scope."""
        for kept in reversed(self.kept):
            wider = np.zeros(kept.size, values.dtype)
            wider[kept] = values
            values = wider
        return self.rows.spread(values)

    def groups(self, key: Key) -> Groups:
        if key not in self._groups:
            self._groups[key] = self._find_groups(key)
        return self._groups[key]

    def _find_groups(self, key: Key) -> Groups:
        if not key:
            count = int(np.prod(self.shape))
            return Groups(np.zeros(count, np.int64), min(count, 1))
        if len(key) == 1:
            return rank(coarsen(self.integers(key[0].source), key[0]))
        head, last = self.groups(key[:-1]), self.groups(key[-1:])
        return rank(head.ids * last.total + last.ids)

    def _keep(self, values: np.ndarray) -> np.ndarray:
        for kept in self.kept:
            values = values[kept]
        return values
