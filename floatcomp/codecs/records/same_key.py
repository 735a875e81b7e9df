"""A field predicted from the last record with the same key, or from a running mean of those."""

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Node
from floatcomp.codecs.records import chain
from floatcomp.codecs.records.keys import Groups, Key, Scope, describe_key, read_key, write_key

ID = 84
CHILDREN = ("values", "first values")
MAX_MEMORY = 5

decode = chain.refuse


def step(values: np.ndarray, scope: Scope, key: Key, memory: int) -> chain.Step:
    groups = scope.groups(key)
    firsts, rest = np.empty(groups.total, np.int64), np.empty(values.size - groups.total, np.int64)
    _follow(groups, memory, firsts, values, rest, undo=False)
    fields, sources = varints(memory) + write_key(key), [part.source for part in key]
    return chain.Step(ID, fields, sources, _later(scope, groups), rest, [firsts])


def restore(node: Node, scope: Scope) -> np.ndarray:
    memory = node.fields.varint(MAX_MEMORY)
    groups = scope.groups(read_key(node.fields))
    rest, values = chain.rest(node, _later(scope, groups)), np.empty_like(groups.ids)
    _follow(groups, memory, chain.side(node, 1, groups.total), values, rest, undo=True)
    return values


def _later(scope: Scope, groups: Groups) -> Scope:
    later = np.empty(groups.ids.size, bool)
    kernels.record_groups.mark_later(groups.ids, np.zeros(groups.total, bool), later)
    return scope.narrow(later, later.size - groups.total)


def _follow(
    groups: Groups,
    memory: int,
    firsts: np.ndarray,
    values: np.ndarray,
    rest: np.ndarray,
    undo: bool,
) -> None:
    state = np.zeros((groups.total, 2), np.int64)
    kernels.record_groups.follow(groups.ids, memory, state, firsts, values, rest, undo)


def describe(node: Node) -> str:
    memory, key = node.fields.varint(), read_key(node.fields)
    what = "a running mean" if memory else "the last record"
    return f"from {what} alike in {describe_key(key)}" if key else f"from {what}"
