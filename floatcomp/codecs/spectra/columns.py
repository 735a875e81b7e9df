"""Parallel columns that share one list of segment lengths, as a bundle."""

from collections.abc import Mapping

import numpy as np

from floatcomp.codecs.bundle import Bundle, BundleWriter
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.numeric import planner as numeric_planner
from floatcomp.codecs.spectra import magnitudes, planner, track_heights

LENGTHS = "lengths"
MOST_COLUMNS = 8


def encode_columns(lengths: np.ndarray, columns: Mapping[str, np.ndarray], level: int) -> bytes:
    """Code 1-D native-endian columns of `sum(lengths)` values each.

    The first column is taken for positions (m/z, time) and the second for heights (intensities); a
    wrong order costs size only. The bundle has the stream `LENGTHS`, then one stream per column.
    """
    lengths = np.array(lengths, np.int64)
    arrays = [np.require(values, requirements=["C", "A"]) for values in columns.values()]
    if (lengths < 0).any() or any(values.shape != (lengths.sum(),) for values in arrays):
        raise ValueError("every column must have as many values as the segment lengths add up to")
    nodes = planner.encode(lengths, arrays[0], arrays[1] if len(arrays) > 1 else None, level)
    writer = BundleWriter(level)
    coded_lengths = numeric_planner.encode(
        lengths, level if LEVELS[level].mixing else min(level, 2)
    )
    writer.add_node(LENGTHS, coded_lengths, lengths.dtype, lengths.shape)
    for index, (name, values) in enumerate(zip(columns, arrays, strict=True)):
        if index < len(nodes):
            writer.add_node(name, nodes[index], values.dtype, values.shape)
        else:
            writer.add(name, values)
    return writer.finish()


def decode_columns(bundle: Bundle) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The lengths (int64) and the columns. No column may pass the bundle's limit."""
    lengths, names = bundle.array(LENGTHS, np.int64), bundle.names[1:]
    if bundle.names[0] != LENGTHS or not 1 <= len(names) <= MOST_COLUMNS:
        raise bundle.node.error(f"it must have lengths, then 1 to {MOST_COLUMNS} columns")
    if lengths.ndim != 1 or (lengths.view(np.uint64) > bundle.limit).any():
        raise bundle.node.error("its segment lengths are impossible")
    total = int(lengths.sum())
    streams = [bundle.allocate(name, count=total) for name in names]
    if total:
        _decode_peaks(lengths, *streams[:2])
    for node, out in streams[2:]:
        node.decode(out)
    return lengths, {name: out for name, (_, out) in zip(names, streams, strict=True)}


def _decode_peaks(
    lengths: np.ndarray,
    first: tuple[Node, np.ndarray],
    second: tuple[Node, np.ndarray] | None = None,
) -> None:
    node, positions = first
    if second:
        heights = second[1]
        partner = track_heights.Partner(lengths, heights.dtype, node, positions)
        second[0].decode(heights, Context(given=partner))
        if second[0].takes(partner):
            return
    else:
        heights = magnitudes.blank_heights(positions)
    segments = magnitudes.Segments(lengths, positions.dtype, heights)
    if node.takes(segments) and not (
        magnitudes.supports(heights) and magnitudes.supports(positions)
    ):
        raise node.error(f"it cannot model {positions.dtype} beside {heights.dtype}")
    node.decode(positions, Context(given=segments))
