"""Each kernel-backed step against a plain reading of docs/format/records.md."""

from functools import partial

import numpy as np
import pytest

from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.records import keys, streams
from floatcomp.codecs.records.fields import Field, Rows
from floatcomp.codecs.records.keys import Part, Scope
from floatcomp.codecs.records.steps import chain, lookup, same_key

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
    out = np.empty(scope.shape, np.int64)
    Node(payload).decode(out, Context(given=scope))
    return out.tolist()


@pytest.mark.parametrize("span", [5, N, 50 * N, 2**63 - 1])
def test_groups_are_numbered_in_the_order_of_their_keys(span):
    values = np.random.default_rng(9).integers(-span, span, N // 2).repeat(2)
    distinct, ranks = np.unique(values, return_inverse=True)
    groups = keys.rank(values)
    assert (groups.total, groups.ids.tolist()) == (distinct.size, ranks.tolist())


def test_same_key(scope, row_keys, values):
    lasts, previous, rest = {}, 0, []
    for key, value in zip(row_keys, values.tolist(), strict=True):
        rest.append(value - lasts.get(key, previous))
        lasts[key] = previous = value
    step = same_key.step(values, scope, KEY)
    assert step.rest.tolist() == rest
    assert restored(step, scope) == values.tolist()


def test_lookup(scope, row_keys):
    values = np.array([a * 9 + b for a, b in row_keys])
    step = lookup.step(values, scope, KEY)
    assert not step.rest.any()
    assert step.sides[0].tolist() == [a * 9 + b for a, b in sorted(set(row_keys))]
    assert restored(step, scope) == values.tolist()


def test_lookup_of_averages(scope, row_keys, values):
    step = lookup.step(values, scope, KEY, average=True)
    means = [values[[k == key for k in row_keys]].mean() for key in sorted(set(row_keys))]
    assert np.abs(step.sides[0] - means).max() <= 0.5
    assert restored(step, scope) == values.tolist()


@pytest.mark.parametrize("make", [same_key.step, lookup.step, partial(lookup.step, average=True)])
def test_steps_wrap_at_the_ends_of_int64(scope, make):
    values = np.random.default_rng(10).choice([-(2**63), -1, 0, 2**63 - 1], N)
    assert restored(make(values, scope, KEY), scope) == values.tolist()
