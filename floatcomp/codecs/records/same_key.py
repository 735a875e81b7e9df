"""A field predicted from the last record with the same key, or for a new key from the last one."""

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Node, as_words
from floatcomp.codecs.records import chain
from floatcomp.codecs.records.keys import Groups, Key, Scope, describe_key, read_key, write_key

ID = 84
CHILDREN = ("values",)

decode = chain.refuse


def step(values: np.ndarray, scope: Scope, key: Key) -> chain.Step:
    rest = _follow(scope.groups(key), values, undo=False)
    return chain.Step(ID, write_key(key), [part.source for part in key], rest)


def restore(node: Node, scope: Scope) -> np.ndarray:
    groups = scope.groups(read_key(node.fields))
    return _follow(groups, chain.rest(node, scope), undo=True)


def _follow(groups: Groups, given: np.ndarray, undo: bool) -> np.ndarray:
    seen, lasts = np.zeros(groups.total, bool), np.empty(groups.total, np.uint64)
    out = np.empty_like(given)
    kernels.records.groups.follow(groups.ids, seen, lasts, as_words(given), as_words(out), undo)
    return out


def describe(node: Node) -> str:
    key = read_key(node.fields)
    return f"from the last record alike in {describe_key(key)}" if key else "from the last record"
