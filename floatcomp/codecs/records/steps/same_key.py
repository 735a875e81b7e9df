"""A field predicted from the last record with the same key, or for a new key from the last one."""

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Context, Node, as_words
from floatcomp.codecs.records.keys import Groups, Key, Scope, describe_key, read_key, write_key
from floatcomp.codecs.records.steps import chain

ID = 84
NEEDS = Scope
CHILDREN = ("values",)


def step(values: np.ndarray, scope: Scope, key: Key) -> chain.Step:
    rest = np.empty_like(values)
    _follow(scope.groups(key), values, rest, undo=False)
    return chain.Step(ID, write_key(key), [part.source for part in key], rest)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    scope, values = context.given, chain.flat(out)
    groups = scope.groups(read_key(node.fields))
    node.child(0).decode(out, context)
    _follow(groups, values, values, undo=True)


def _follow(groups: Groups, given: np.ndarray, out: np.ndarray, undo: bool) -> None:
    seen, lasts = np.zeros(groups.total, bool), np.empty(groups.total, np.uint64)
    kernels.records.groups.follow(groups.ids, seen, lasts, as_words(given), as_words(out), undo)


def describe(node: Node) -> str:
    key = read_key(node.fields)
    return f"from the last record alike in {describe_key(key)}" if key else "from the last record"
