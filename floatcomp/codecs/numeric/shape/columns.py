"""The last axis as columns, in groups of neighbours that each have a plan of their own.

Fields: the number of columns in each child. A child holds its columns one after another.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Context, Node, as_words, flat_input, write_node

ID = 18


def split(values: np.ndarray) -> np.ndarray:
    """A copy with the last axis first."""
    count = values.shape[-1]
    columns = _scratch.empty((count, *values.shape[:-1]), values.dtype)
    kernels.numeric.transpose.transpose(
        flat_input(as_words(values)), values.size // count, count, as_words(columns).reshape(-1)
    )
    return columns


def encode(counts: list[int], groups: list[bytes]) -> bytes:
    return write_node(ID, varints(*counts), *groups)


def _read_counts(node: Node) -> list[int]:
    node.fields.position = 0
    return [node.fields.varint(least=1) for _ in node.children]


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    counts = _read_counts(node)
    if out.ndim < 2 or sum(counts) != out.shape[-1]:
        raise node.error(f"its columns do not fit the shape {out.shape}")
    columns = _scratch.empty((out.shape[-1], *out.shape[:-1]), out.dtype)
    first = 0
    for index, count in enumerate(counts):
        node.child(index).decode(columns[first] if count == 1 else columns[first : first + count])
        first += count
    kernels.numeric.transpose.transpose(
        flat_input(columns), first, out.size // first, out.reshape(-1)
    )


def stream_names(node: Node) -> list[str]:
    names, first = [], 0
    for count in _read_counts(node):
        names.append(f"column {first}" if count == 1 else f"columns {first} to {first + count - 1}")
        first += count
    return names


def describe(node: Node) -> str:
    return f"{sum(_read_counts(node))} columns coded apart"
