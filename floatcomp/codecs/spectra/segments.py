"""A ragged array as one node: the last axes are taken apart into columns."""

import numpy as np

from floatcomp.codecs.bundle import Bundle
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node, as_words, write_node
from floatcomp.codecs.numeric import planner as numeric_planner
from floatcomp.codecs.spectra import columns, planner

ID = 112
CHILDREN = ("values",)

_FEWEST = 256


def encode(values: np.ndarray, lengths: np.ndarray, level: int) -> bytes:
    """Code an array whose first axis is made of segments of the given lengths."""
    if (
        values.size < _FEWEST
        or values.size > columns.MOST_COLUMNS * len(values)
        or not LEVELS[level].model_spectra
    ):
        return numeric_planner.encode(values, level)
    table = values.reshape(len(values), -1)
    named = {f"column {index}": column for index, column in enumerate(table.T)}
    node = write_node(ID, b"", columns.encode_columns(lengths[lengths > 0], named, level))
    return planner.or_default(node, values, level, safe_size=0)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    _, named = columns.decode_columns(Bundle(node.child(0), 8 * out.size))
    for column in named.values():
        if column.itemsize != out.itemsize or column.size * len(named) != out.size:
            raise node.error("its columns do not make up the array")
    for column, target in zip(named.values(), out.reshape(-1, len(named)).T, strict=True):
        target[:] = as_words(column)


def describe(node: Node) -> str:
    return "segments"
