"""A field as a weighted sum of others, in integers: copies, sums, differences and regressions."""

from collections.abc import Sequence

import numpy as np

from floatcomp._binary import signed_varints, varints
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.records.keys import Scope
from floatcomp.codecs.records.steps import chain

ID = 81
NEEDS = Scope
CHILDREN = ("values",)
MAX_TERMS = 8

Terms = Sequence[tuple[int, int]]


def predict(scope: Scope, terms: Terms, offset: int, shift: int) -> np.ndarray:
    (source, weight), *others = terms
    total = scope.integers(source) * weight
    for source, weight in others:
        total += scope.integers(source) * weight
    total += offset
    if shift:
        total >>= shift
    return total


def step(values: np.ndarray, scope: Scope, terms: Terms, offset: int, shift: int) -> chain.Step:
    fields = varints(len(terms), shift) + signed_varints(offset)
    fields += b"".join(varints(source) + signed_varints(weight) for source, weight in terms)
    rest = values - predict(scope, terms, offset, shift)
    return chain.Step(ID, fields, [source for source, _ in terms], rest)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    scope, values = context.given, chain.flat(out)
    fields = node.fields
    count, shift, offset = fields.varint(MAX_TERMS, 1), fields.varint(62), fields.signed_varint()
    terms = [(fields.varint(), fields.signed_varint()) for _ in range(count)]
    node.child(0).decode(out, context)
    values += predict(scope, terms, offset, shift)


def describe(node: Node) -> str:
    count = node.fields.varint()
    return "follows another field" if count == 1 else f"a sum of {count} fields"
