"""Floats as a weighted sum of other fields, in float64, and the distance from it in ulps."""

from collections.abc import Sequence

import numpy as np

from floatcomp._binary import double, varints
from floatcomp.codecs.float_formats import ordered_bits
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.records.keys import Scope
from floatcomp.codecs.records.steps import chain
from floatcomp.codecs.records.steps.linear import MAX_TERMS

ID = 82
NEEDS = Scope
CHILDREN = ("values",)

# Within these bounds no product or sum is subnormal or infinite, so all machines agree on it.
_LEAST, _MOST = 2.0**-400, 2.0**400

Terms = Sequence[tuple[int, float]]


def in_safe_range(values: np.ndarray, like: np.dtype | None = None) -> np.ndarray:
    """As float64, with 0 for whatever is out of bounds or not a normal number of type `like`."""
    like = values.dtype if like is None else like
    with np.errstate(invalid="ignore"):
        wide = values.astype(np.float64)
        if like.kind == "f":
            limits, size = np.finfo(like), np.abs(wide)
            least, most = max(float(limits.tiny), _LEAST), min(float(limits.max), _MOST)
            wide[~((size >= least) & (size <= most))] = 0
    return wide


def predict(scope: Scope, terms: Terms, offset: float, dtype: np.dtype) -> np.ndarray:
    *weights, offset = in_safe_range(np.array([weight for _, weight in terms] + [offset]))
    total = in_safe_range(scope.values(terms[0][0])) * weights[0]
    for (source, _), weight in zip(terms[1:], weights[1:], strict=True):
        total += in_safe_range(scope.values(source)) * weight
    return ordered_bits(in_safe_range(total + offset, dtype).astype(dtype))


def step(
    values: np.ndarray, scope: Scope, terms: Terms, offset: float, dtype: np.dtype
) -> chain.Step:
    fields = varints(len(terms), dtype.itemsize // 4) + double(offset)
    fields += b"".join(varints(source) + double(weight) for source, weight in terms)
    rest = values - predict(scope, terms, offset, dtype)
    return chain.Step(ID, fields, [source for source, _ in terms], rest)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    scope, values = context.given, chain.flat(out)
    fields = node.fields
    count, dtype = fields.varint(MAX_TERMS, 1), np.dtype(f"f{4 * fields.varint(2, 1)}")
    offset = fields.double()
    terms = [(fields.varint(), fields.double()) for _ in range(count)]
    node.child(0).decode(out, context)
    values += predict(scope, terms, offset, dtype)


def describe(node: Node) -> str:
    count = node.fields.varint()
    return "follows another field" if count == 1 else f"a sum of {count} fields"
