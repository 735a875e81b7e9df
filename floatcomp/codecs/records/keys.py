"""Group-by: a key sorts the rows of a field into groups, by what other fields hold in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Reader, signed_varints, varints
from floatcomp.codecs.node import as_words, flat_input
from floatcomp.codecs.records.fields import Field, Rows

_MAX_PARTS, _MAX_CUTS = 4, 31
_SPARSEST = 100  # possible values for each row, beyond which hashing is quicker than a bitmap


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
    """Numbers in order of first appearance, and the distinct values.

    There are none if they are over `most`, or if their hashes keep colliding.
    """
    numbers, distinct = np.empty_like(values), np.empty(most, np.int64)
    bits, words = most.bit_length() + 1, flat_input(as_words(values))
    table = np.zeros(1 << bits, np.uint32)
    count = kernels.numeric.dictionary.number_words(words, bits, table, as_words(distinct), numbers)
    return numbers, distinct[: max(count, 0)]


def rank(values: np.ndarray) -> Groups:
    """Group equal int64 values."""
    if not values.size:
        return Groups(values, 0)
    least, most = kernels.records.views.extent(values)
    if most - least <= values.size:
        table = np.zeros(most - least + 1, np.int32)
        total = kernels.records.groups.rank_narrow(values, least, table)
        if total == table.size and not least:
            return Groups(values, total)
        return Groups(_look_up(values, least, table), total)
    if most - least <= _SPARSEST * values.size:
        ranks, bits = np.empty_like(values), np.zeros((((most - least) >> 6) + 1, 2), np.int64)
        return Groups(ranks, kernels.records.groups.rank_sparse(values, least, bits, ranks))
    numbers, distinct = number(values, values.size)
    if not distinct.size:
        distinct, numbers = np.unique(values, return_inverse=True)
    ranks = np.empty(distinct.size, np.int32)
    ranks[np.argsort(distinct)] = np.arange(distinct.size)
    return Groups(_look_up(numbers, 0, ranks), distinct.size)


def _look_up(values: np.ndarray, least: int, table: np.ndarray) -> np.ndarray:
    found = np.empty_like(values)
    kernels.records.groups.look_up(values, least, table, found)
    return found


def coarsen(integers: np.ndarray, part: Part) -> np.ndarray:
    if not part.cuts:
        return integers >> part.shift if part.shift else integers
    return np.searchsorted(sorted(part.cuts), integers, "right").astype(np.int64, copy=False)


@dataclass(frozen=True)
class Scope:
    """The other fields, as seen from the rows of one."""

    sources: Mapping[int, Field] | Sequence[Field]
    rows: Rows
    shape: tuple[int, ...]
    _groups: dict[Key, Groups] = field(default_factory=dict)

    def integers(self, source: int) -> np.ndarray:
        other = self.sources[source]
        return other.integers if other.rows is self.rows else self.rows.pick(other.spread)

    def values(self, source: int) -> np.ndarray:
        other = self.sources[source]
        return self.rows.pick(other.rows.spread(other.values))

    def groups(self, key: Key) -> Groups:
        if key not in self._groups:
            self._groups[key] = self._find_groups(key)
        return self._groups[key]

    def _find_groups(self, key: Key) -> Groups:
        if not key:
            count = self.rows.count
            return Groups(np.zeros(count, np.int64), min(count, 1))
        if len(key) == 1:
            return rank(coarsen(self.integers(key[0].source), key[0]))
        pairs = self.groups(key[:-1]).ids * self.groups(key[-1:]).total
        pairs += self.groups(key[-1:]).ids
        return rank(pairs)
