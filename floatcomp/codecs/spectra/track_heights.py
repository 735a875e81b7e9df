"""Centroid intensities, predicted from the tracks of their positions and decoded with them."""

import numpy as np

from floatcomp.codecs.node import Node, write_node
from floatcomp.codecs.spectra import keys, symbol_channel, tracks

ID = 115
CHILDREN = ("values", "other bits")


def encode(coded: bytes, heights: keys.Keyed, level: int) -> bytes:
    """Wrap the decisions that `tracks.encode` returned."""
    return write_node(ID, b"", coded, *keys.encode_rest(heights, level))


def decode_pair(
    node: Node, out: np.ndarray, lengths: np.ndarray, positions_node: Node, positions: np.ndarray
) -> None:
    if positions_node.stage.ID != tracks.ID:
        raise node.error("the positions beside it have no tracks")
    plan, heights = tracks.read_plan(positions_node), np.zeros(out.size, np.int32)
    with symbol_channel.reading(node.child(0), out.size) as levels:
        tracks.decode_walk(positions_node, positions, lengths, heights, plan, levels)
    keys.join(node, heights, plan.counts, out)


def decode(node: Node, out: np.ndarray) -> None:
    raise node.error("it stands outside a set of columns")


def describe(node: Node) -> str:
    return "predicted from tracks and neighbours"
