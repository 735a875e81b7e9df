"""Labels as their place among the latest labels that came with the same key."""

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Node
from floatcomp.codecs.records import chain
from floatcomp.codecs.records.keys import Groups, Key, Scope, describe_key, read_key, write_key

ID = 85
CHILDREN = ("values", "misses")
MAX_DEPTH = 63

decode = chain.refuse


def step(values: np.ndarray, scope: Scope, key: Key, depth: int) -> chain.Step:
    places, misses = np.empty_like(values), np.empty_like(values)
    missed = _move(scope.groups(key), depth, values, places, misses, undo=False)
    fields, sources = varints(depth) + write_key(key), [part.source for part in key]
    return chain.Step(ID, fields, sources, scope, places, [misses[:missed]])


def restore(node: Node, scope: Scope) -> np.ndarray:
    depth = node.fields.varint(MAX_DEPTH, 1)
    groups, places = scope.groups(read_key(node.fields)), chain.rest(node, scope)
    misses = chain.side(node, 1, int(np.count_nonzero(places == depth)))
    values = np.empty_like(places)
    if _move(groups, depth, values, places, misses, undo=True) < 0:
        raise node.error("it names a value that has not come yet")
    return values


def _move(
    groups: Groups,
    depth: int,
    values: np.ndarray,
    places: np.ndarray,
    misses: np.ndarray,
    undo: bool,
) -> int:
    held, lists = np.zeros(groups.total, np.int64), np.empty_like(values)
    return kernels.record_groups.move_to_front(
        groups.ids, groups.starts(), depth, held, lists, values, places, misses, undo
    )


def describe(node: Node) -> str:
    node.fields.varint()
    return f"among the latest values for {describe_key(read_key(node.fields))}"
