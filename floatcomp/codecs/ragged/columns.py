"""Parallel columns that share one list of segment lengths, as a bundle."""

from collections.abc import Mapping

import numpy as np

from floatcomp.codecs.bundle import Bundle, BundleWriter

LENGTHS = "lengths"


def encode_columns(lengths: np.ndarray, columns: Mapping[str, np.ndarray], level: int) -> bytes:
    """Code 1-D native-endian columns of `sum(lengths)` values each.

    The first column is taken for positions (m/z, time) and the second for intensities; a wrong
    order costs size only. The bundle has the stream `LENGTHS`, then one stream per column.
    """
    writer = BundleWriter(level)
    writer.add(LENGTHS, np.asarray(lengths, np.int64))
    for name, values in columns.items():
        writer.add(name, np.ascontiguousarray(values))
    return writer.finish()


def decode_columns(bundle: Bundle) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The lengths (int64) and the columns. No column may pass the bundle's limit."""
    lengths = bundle.array(LENGTHS, np.int64)
    if lengths.ndim != 1 or (lengths.view(np.uint64) > bundle.limit).any():
        raise bundle.node.error("its segment lengths are impossible")
    total = int(lengths.sum())
    return lengths, {name: bundle.array(name, count=total) for name in bundle.names[1:]}
