"""A field as a function of others: a table with one value for each key, plus corrections."""

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.records.keys import Key, Scope, describe_key, read_key, write_key
from floatcomp.codecs.records.steps import chain

ID = 83
NEEDS = Scope
CHILDREN = ("values", "table")


def step(values: np.ndarray, scope: Scope, key: Key, average: bool = False) -> chain.Step:
    """The table holds the value that most rows of a group have, or else their `average`."""
    groups = scope.groups(key)
    leads, table = np.zeros((2, groups.total), np.int64)
    kernels.records.groups.vote(groups.ids, values, leads, table)
    rest = values - table.take(groups.ids)
    if average:
        means = np.bincount(groups.ids, rest) / np.bincount(groups.ids)
        table += np.rint(means.clip(-(2**62), 2**62)).astype(np.int64)
        rest = values - table.take(groups.ids)
    return chain.Step(ID, write_key(key), [part.source for part in key], rest, [table])


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    scope, values = context.given, chain.flat(out)
    groups = scope.groups(read_key(node.fields))
    node.child(0).decode(out, context)
    values += node.read(1, np.int64, groups.total).take(groups.ids)


def describe(node: Node) -> str:
    return f"looked up by {describe_key(read_key(node.fields))}"
