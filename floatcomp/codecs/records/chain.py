"""A field's integers pass through a chain of steps, each a stage that looks at other fields.

Such a stage has `restore(node, scope)` in place of a working `decode`. Its first child is what it
leaves unexplained: the next step, or a stream of the default codec.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from floatcomp import _budget
from floatcomp.codecs.node import Node, write_node
from floatcomp.codecs.records import streams
from floatcomp.codecs.records.keys import Scope


@dataclass
class Step:
    """What a stage makes of a stream."""

    stage: int
    fields: bytes
    sources: Sequence[int]
    rest: np.ndarray
    sides: Sequence[np.ndarray] = ()


def write(steps: Sequence[Step], last: bytes, level: int) -> bytes:
    """Nest the steps around `last`, the coded rest of the last step."""
    for step in reversed(steps):
        sides = [streams.encode_rest(side, level) for side in step.sides]
        last = write_node(step.stage, step.fields, last, *sides)
    return last


def restore(node: Node, scope: Scope) -> np.ndarray:
    """The int64 values of the rows in scope."""
    if hasattr(node.stage, "restore"):
        if budget := _budget.current():
            return budget.holding(8 * math.prod(scope.shape), node.stage.restore, node, scope)
        return node.stage.restore(node, scope)
    out = np.empty(scope.shape, np.int64)
    node.decode(out)
    return out.reshape(-1)


def rest(node: Node, scope: Scope) -> np.ndarray:
    return restore(node.child(0), scope)


def refuse(node: Node, out: np.ndarray) -> None:
    """The `decode` of every step."""
    raise node.error("it needs the other fields of its record")
