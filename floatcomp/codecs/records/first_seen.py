"""Codes that count up as new things appear: 0 for a new one, else how far back it was new."""

import numpy as np

from floatcomp.codecs.node import Node
from floatcomp.codecs.records import chain
from floatcomp.codecs.records.keys import Scope

ID = 86
CHILDREN = ("values",)

decode = chain.refuse


def step(codes: np.ndarray, scope: Scope) -> chain.Step:
    known = np.zeros_like(codes)
    known[1:] = np.maximum.accumulate(codes[:-1]) + 1
    return chain.Step(ID, b"", (), scope, known - codes)


def restore(node: Node, scope: Scope) -> np.ndarray:
    ages = chain.rest(node, scope)
    new = ages == 0
    return np.cumsum(new, dtype=np.int64) - new - ages


def describe(node: Node) -> str:
    return "new or seen before"
