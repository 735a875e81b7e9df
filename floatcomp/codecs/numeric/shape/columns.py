"""The last axis as columns, in groups of neighbours that each have a plan of their own.

Fields: the number of columns in each child. A child holds its columns one after another.
"""

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded, varints
from floatcomp.codecs.node import Node, as_words, flat_input, write_parts

ID = 18
KERNEL = "tree.shapes.decode_columns"


def split(values: np.ndarray) -> np.ndarray:
    """A copy with the last axis first."""
    count = values.shape[-1]
    columns = _scratch.empty((count, *values.shape[:-1]), values.dtype)
    kernels.numeric.transpose.transpose(
        flat_input(as_words(values)), values.size // count, count, as_words(columns).reshape(-1)
    )
    return columns


def encode(counts: list[int], groups: list[Coded]) -> Coded:
    return write_parts(ID, varints(*counts), *groups)


def _read_counts(node: Node) -> list[int]:
    node.fields.position = 0
    return [node.fields.varint(least=1) for _ in node.children]


def stream_names(node: Node) -> list[str]:
    names, first = [], 0
    for count in _read_counts(node):
        names.append(f"column {first}" if count == 1 else f"columns {first} to {first + count - 1}")
        first += count
    return names


def describe(node: Node) -> str:
    return f"{sum(_read_counts(node))} columns coded apart"
