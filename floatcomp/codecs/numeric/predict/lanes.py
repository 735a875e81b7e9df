"""Dealing an array to sixteen lanes, so that a value's neighbours are all in earlier vectors.

The array is seen as rows. In a wavefront each lane takes whole rows, and runs a few steps behind
the lane with the row above. With strips each row is cut in sixteen, a piece for each lane. Either
way, a given neighbour of any value is at one fixed offset in the interleaved stream. Places that
hold no value are holes.
"""

import functools
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import Holes, as_words, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import LANES

MIN_STRIPS_WIDTH = 2 * LANES * LANES
_MAX_KEPT_STEPS = 1 << 17
_SPARE_PLACES = 1 << 14

SIDE, TOP = 1, 2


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
        kernels.numeric.lanes.interleave(
            words, tuple(self), padding, new_block(words.dtype), stream
        )
        return stream.view(values.dtype)

    def hole_flags(self, holes: Holes) -> np.ndarray:
        if holes is not None:
            return self.interleave(holes, padding=1)
        return self.edge_flags(Margins(), padding=1).view(bool)

    def edge_flags(self, margins: Margins, padding: int = 0) -> np.ndarray:
        """For each place of the stream: 0, `SIDE` or `TOP`."""
        make = _edge_flags if self.steps <= _MAX_KEPT_STEPS else _edge_flags.__wrapped__
        return make(self, margins, padding)

    @property
    def is_compact(self) -> bool:
        """Whether little enough of the stream is padding."""
        return LANES * self.steps <= 2 * self.rows * self.width + _SPARE_PLACES


def new_block(dtype: np.dtype) -> np.ndarray:
    return np.empty(kernels.numeric.lanes.BLOCK_SIZE, dtype)


def whole_tiles(steps: int) -> int:
    """Steps are transposed eight at a time."""
    return -(-steps // 8) * 8


def layout(rows: int, width: int, strips: bool) -> LaneLayout:
    lag = -(-(width if strips else width - 1) // LANES)
    pitch = LANES * lag + (not strips)
    last = (rows - 1) * pitch // LANES + (lag if strips else width)
    return LaneLayout(rows, width, strips, lag, pitch, whole_tiles(last))


@functools.lru_cache(12)
def _edge_flags(layout: LaneLayout, margins: Margins, padding: int) -> np.ndarray:
    """Kept for a while, since the chunks of an array mostly have one shape."""
    flags = np.zeros((layout.rows, layout.width), np.uint8)
    if margins.top or margins.bottom:
        row = np.arange(layout.rows) % margins.height
        flags[(row < margins.top) | (row >= margins.height - margins.bottom)] = TOP
    piece = layout.lag if layout.strips else layout.width
    for start in range(0, layout.width, piece):
        end = min(start + piece, layout.width)
        flags[:, start : start + margins.left] = flags[:, max(end - margins.right, start) : end] = (
            SIDE
        )
    return flat_input(layout.interleave(flags, padding))
