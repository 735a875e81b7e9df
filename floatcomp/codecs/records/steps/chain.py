"""Prediction across fields: a field's integers pass through a chain of steps.

A step is a stage that is given a `Scope`, the other fields. Its first child holds its residuals:
the next step, or a stream of the default codec.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from floatcomp.codecs.node import write_node
from floatcomp.codecs.records import streams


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


def flat(out: np.ndarray) -> np.ndarray:
    """The words that a step decodes, as a field's integers."""
    return out.reshape(-1).view(np.int64)
