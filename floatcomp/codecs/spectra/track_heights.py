"""Centroid intensities, predicted from the tracks of their positions and decoded with them."""

from typing import Any, NamedTuple

import numpy as np

from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.spectra import magnitudes, symbol_channel, tracks

ID = 115
CHILDREN = ("values", "other bits")


class Partner(NamedTuple):
    """The column of positions, which is decoded on the same walk."""

    lengths: np.ndarray
    dtype: np.dtype  # of the heights
    node: Node
    positions: np.ndarray


NEEDS = Partner


def encode(coded: bytes, heights: magnitudes.Magnitudes, level: int) -> bytes:
    """Wrap the coded symbols that `tracks.encode` returned."""
    return write_node(ID, b"", coded, *magnitudes.encode_rest(heights, level))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    lengths, dtype, tracked, positions = context.given
    plan, heights = tracks.read_plan(tracked.expect(tracks.ID)), np.zeros(out.size, np.int32)

    def run(channel: Any) -> None:
        segments = magnitudes.Segments(lengths, positions.dtype, heights, channel)
        tracked.decode(positions, Context(given=segments))

    symbol_channel.read(node, heights, out.size, run)
    magnitudes.join(node, heights, plan.counts, out.view(dtype))


def describe(node: Node) -> str:
    return "predicted from tracks and neighbours"
