"""Runs of equal values, as one value and a count for each."""

from collections.abc import Callable

import numpy as np

from floatcomp._binary import varints
from floatcomp.codecs.node import Context, Node, as_words, write_node

ID = 86
CHILDREN = ("values", "counts")

_LEAST_MEAN_RUN = 6


def find(values: np.ndarray) -> np.ndarray | None:
    """Where the runs start, if they are long. Lone outliers are cheaper under a mask."""
    words = as_words(values)
    changed = words[1:] != words[:-1]
    if not 0 < _LEAST_MEAN_RUN * np.count_nonzero(changed) < values.size:
        return None
    starts = np.append(0, np.flatnonzero(changed) + 1)
    return starts if 3 * np.count_nonzero(np.diff(starts) == 1) < starts.size else None


def encode(values: np.ndarray, starts: np.ndarray, inner: Callable[[np.ndarray], bytes]) -> bytes:
    counts = np.diff(starts, append=values.size).astype(np.int64, copy=False)
    return write_node(ID, varints(starts.size), inner(values[starts]), inner(counts))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    runs = node.fields.varint(out.size, 1)
    counts = node.read(1, np.int64, runs)
    if counts.view(np.uint64).max() > out.size or counts.sum() != out.size:
        raise node.error("its runs do not add up")
    out.reshape(-1)[:] = node.read(0, out.dtype, runs).repeat(counts)


def describe(node: Node) -> str:
    return "in runs"
