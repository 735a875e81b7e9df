"""Each kernel-backed step against a plain reading of docs/format/records.md."""

import numpy as np
import pytest

from floatcomp.codecs.node import Node
from floatcomp.codecs.records import (
    chain,
    first_seen,
    grouped,
    keys,
    lookup,
    recent,
    same_key,
    streams,
)
from floatcomp.codecs.records.fields import Field, Rows
from floatcomp.codecs.records.keys import Part, Scope

N = 500
KEY = (Part(0, shift=1), Part(1, cuts=(-5, 0, 7)))


@pytest.fixture
def scope():
    rng, rows = np.random.default_rng(7), Rows(N)
    sources = [Field(index, rows, np.dtype(np.int64)) for index in range(2)]
    for source in sources:
        source.values = rng.integers(-10, 10, N)
    return Scope(sources, rows, (N,))


@pytest.fixture
def row_keys(scope):
    first, second = (source.values.tolist() for source in scope.sources)
    return [
        (a >> 1, sum(b >= cut for cut in KEY[1].cuts)) for a, b in zip(first, second, strict=True)
    ]


@pytest.fixture
def values():
    return np.random.default_rng(8).integers(-4, 4, N) * 101


def restored(step, scope):
    payload = chain.write([step], streams.encode_rest(step.rest, 5), 5)
    return chain.restore(Node(payload), scope).tolist()


@pytest.mark.parametrize("span", [5, N, 50 * N, 2**63 - 1])
def test_groups_are_numbered_in_the_order_of_their_keys(span):
    values = np.random.default_rng(9).integers(-span, span, N // 2).repeat(2)
    distinct, ranks = np.unique(values, return_inverse=True)
    groups = keys.rank(values)
    assert (groups.total, groups.ids.tolist()) == (distinct.size, ranks.tolist())


@pytest.mark.parametrize("memory", [0, 2, 5])
def test_same_key(scope, row_keys, values, memory):
    fraction, state, firsts, rest = 8 * (memory > 0), {}, {}, []
    for key, value in zip(row_keys, values.tolist(), strict=True):
        mean, seen = state.get(key, (0, 0))
        if seen:
            rest.append(value - ((mean + (1 << fraction) // 2) >> fraction))
        else:
            firsts[key] = value
        mean += ((value << fraction) - mean) >> min(seen.bit_length(), memory)
        state[key] = mean, seen + 1
    step = same_key.step(values, scope, KEY, memory)
    assert step.rest.tolist() == rest
    assert step.sides[0].tolist() == [firsts[key] for key in sorted(firsts)]
    assert restored(step, scope) == values.tolist()


def test_recent(scope, row_keys, values):
    depth, lists, places, misses = 3, {}, [], []
    for key, value in zip(row_keys, values.tolist(), strict=True):
        latest = lists.get(key, [])
        places.append(latest.index(value) if value in latest else depth)
        misses += [value] * (value not in latest)
        lists[key] = [value, *(other for other in latest if other != value)][:depth]
    step = recent.step(values, scope, KEY, depth)
    assert (step.rest.tolist(), step.sides[0].tolist()) == (places, misses)
    assert restored(step, scope) == values.tolist()


def test_lookup(scope, row_keys):
    values = np.array([a * 9 + b for a, b in row_keys])
    step = lookup.step(values, scope, KEY)
    assert not step.rest.any()
    assert step.sides[0].tolist() == [a * 9 + b for a, b in sorted(set(row_keys))]
    assert restored(step, scope) == values.tolist()


def test_grouped(scope, row_keys, values):
    step = grouped.step(values, scope, KEY)
    assert step.rest.tolist() == values[sorted(range(N), key=row_keys.__getitem__)].tolist()
    assert restored(step, scope) == values.tolist()


def test_first_seen():
    scope = Scope([], Rows(6), (6,))
    step = first_seen.step(np.array([0, 1, 0, 2, 2, 1]), scope)
    assert step.rest.tolist() == [0, 0, 2, 0, 1, 2]
    assert restored(step, scope) == [0, 1, 0, 2, 2, 1]
