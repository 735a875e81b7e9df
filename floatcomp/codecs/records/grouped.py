"""Values sorted by a key, so that the default codec meets those of like size side by side."""

from dataclasses import replace

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Node
from floatcomp.codecs.records import chain
from floatcomp.codecs.records.keys import Key, Scope, describe_key, read_key, write_key

ID = 87
CHILDREN = ("values",)

decode = chain.refuse


def step(values: np.ndarray, scope: Scope, key: Key) -> chain.Step:
    groups, rest = scope.groups(key), np.empty_like(values)
    kernels.record_groups.regroup(groups.ids, groups.starts(), values, rest, False)
    flat = replace(scope, shape=rest.shape)
    return chain.Step(ID, write_key(key), [part.source for part in key], flat, rest)


def restore(node: Node, scope: Scope) -> np.ndarray:
    groups = scope.groups(read_key(node.fields))
    rest, values = (
        chain.rest(node, replace(scope, shape=groups.ids.shape)),
        np.empty_like(groups.ids),
    )
    kernels.record_groups.regroup(groups.ids, groups.starts(), values, rest, True)
    return values


def describe(node: Node) -> str:
    return f"grouped by {describe_key(read_key(node.fields))}"
