"""Dealing an array to sixteen lanes, so that a value's neighbours are all in earlier vectors.

The array is seen as rows. In a wavefront each lane takes whole rows, and runs a few steps behind
the lane with the row above. With strips each row is cut in sixteen, a piece for each lane. Either
way, a given neighbour of any value is at one fixed offset in the interleaved stream. Places that
hold no value are holes.
"""

from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import Holes, as_words, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import LANES
from floatcomp.kernels.tree import rules

MIN_STRIPS_WIDTH = rules.MIN_STRIPS_WIDTH


class Margins(NamedTuple):
    """The values whose neighbours would wrap around: at both sides of each row or strip, and at
    the top and bottom of each plane of `height` rows."""

    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0
    height: int = 1


class LaneLayout(NamedTuple):
    rows: int
    width: int
    strips: bool
    lag: int  # the steps in a strip, or by which a lane trails the one before it
    pitch: int  # the offset of the value one row up
    steps: int  # vectors in the stream

    def offset(self, distance: int) -> int:
        """The offset in the stream of the value `distance` back in flat order."""
        up = (distance + self.width // 2) // self.width if self.rows > 1 else 0
        return up * self.pitch + LANES * (distance - up * self.width)

    def places(self, flat_indices: np.ndarray) -> np.ndarray:
        """Where values end up in the stream."""
        row, column = np.divmod(flat_indices, self.width)
        if self.strips:
            return row * self.pitch + column % self.lag * LANES + column // self.lag
        return row * self.pitch + column * LANES

    def interleave(self, values: np.ndarray, padding: int = 0) -> np.ndarray:
        words = flat_input(as_words(values))
        stream = _scratch.empty(LANES * self.steps, words.dtype)
        block = np.empty(kernels.numeric.lanes.BLOCK_SIZE, words.dtype)
        kernels.numeric.lanes.interleave(words, self[:], padding, block, stream)
        return stream.view(values.dtype)

    def hole_flags(self, holes: Holes) -> np.ndarray:
        if holes is not None:
            return self.interleave(holes, padding=1)
        return self.edge_flags(Margins(), padding=1).view(bool)

    def edge_flags(self, margins: Margins, padding: int = 0) -> np.ndarray:
        """For each place of the stream: 0, or 1 at a side, or 2 at the top or bottom."""
        flags = _scratch.empty(LANES * self.steps, np.uint8)
        kernels.numeric.lanes.mark_edges(self[:], margins[:], padding, flags)
        return flags


def whole_tiles(steps: int) -> int:
    """Steps are transposed eight at a time."""
    return -(-steps // 8) * 8


def layout(rows: int, width: int, strips: bool) -> LaneLayout:
    return LaneLayout(*rules.lane_layout(rows, width, strips))
