"""A field as a function of others: a table with one value for each key, plus corrections."""

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Node
from floatcomp.codecs.records import chain
from floatcomp.codecs.records.keys import Key, Scope, describe_key, read_key, write_key

ID = 83
CHILDREN = ("values", "table")

decode = chain.refuse


def step(values: np.ndarray, scope: Scope, key: Key) -> chain.Step:
    groups = scope.groups(key)
    leads, table = np.zeros((2, groups.total), np.int64)
    kernels.record_groups.vote(groups.ids, values, leads, table)
    rest = values - table.take(groups.ids)
    return chain.Step(ID, write_key(key), [part.source for part in key], scope, rest, [table])


def restore(node: Node, scope: Scope) -> np.ndarray:
    groups = scope.groups(read_key(node.fields))
    values = chain.side(node, 1, groups.total).take(groups.ids)
    values += chain.rest(node, scope)
    return values


def describe(node: Node) -> str:
    return f"looked up by {describe_key(read_key(node.fields))}"
