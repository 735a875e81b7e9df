"""Dealing an array to sixteen lanes, so that a value's neighbours are all in earlier vectors.

The array is seen as rows. In a wavefront each lane takes whole rows, and runs a few steps behind
the lane with the row above. With strips each row is cut in sixteen, a piece for each lane. Either
way, a neighbour `down` rows and `right` columns away is at one fixed offset in the interleaved
stream. Places that hold no value are holes.
"""

import functools
from dataclasses import dataclass

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Holes, as_words, flat_input

LANES = 16
MIN_STRIPS_WIDTH = LANES * LANES
_MAX_KEPT_STEPS = 1 << 17


@dataclass(frozen=True)
class Layout:
    rows: int
    width: int
    strips: bool

    @property
    def lag(self) -> int:
        """Steps in a strip, or steps by which a lane trails the one before it."""
        return -(-self.width // LANES) if self.strips else max(1, -(-(self.width - 1) // LANES))

    @property
    def pitch(self) -> int:
        """The offset of the value one row up."""
        return LANES * self.lag + (not self.strips)

    @property
    def steps(self) -> int:
        """Vectors in the stream: an odd multiple of 8, which transposes fast."""
        last = (self.rows - 1) * self.pitch // LANES + (self.lag if self.strips else self.width)
        return -(-last // 8) * 8 | 8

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
        words = as_words(values)
        by_lane = np.full(LANES * self.steps, padding, words.dtype)
        for natural, dealt in self._pieces(words, by_lane):
            dealt[...] = natural
        return _transposed(by_lane, LANES, self.steps).view(values.dtype)

    def hole_flags(self, holes: Holes) -> np.ndarray:
        if holes is not None:
            return self.interleave(holes, padding=1)
        return (
            _padding_flags(self)
            if self.steps <= _MAX_KEPT_STEPS
            else _padding_flags.__wrapped__(self)
        )

    def restore(self, stream: np.ndarray, out: np.ndarray) -> None:
        by_lane = _transposed(as_words(stream), self.steps, LANES)
        for natural, dealt in self._pieces(out, by_lane):
            natural[...] = dealt

    def _pieces(self, words: np.ndarray, by_lane: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """Matching views of the array, and of a buffer that holds one lane after another."""
        rows, width, lag, steps = self.rows, self.width, self.lag, self.steps
        table, size = words.reshape(rows, width), words.itemsize

        def view(start: int, shape: tuple[int, ...], strides: tuple[int, ...]) -> np.ndarray:
            byte_strides = tuple([stride * size for stride in strides])
            return np.ndarray(shape, by_lane.dtype, by_lane, start * size, byte_strides)

        if self.strips:
            cut = (LANES - 1) * lag
            shape = (rows, LANES - 1, lag)
            return [
                (table[:, :cut].reshape(shape), view(0, shape, (lag, steps, 1))),
                (table[:, cut:], view((LANES - 1) * steps, (rows, width - cut), (lag, 1))),
            ]
        groups, rest = divmod(rows, LANES)
        strides = (self.pitch, steps + lag, 1)
        pieces: list[tuple[np.ndarray, ...]] = []
        if groups:
            shape = (groups, LANES, width)
            pieces.append((table[: rows - rest].reshape(shape), view(0, shape, strides)))
        if rest:
            last = view(groups * self.pitch, (rest, width), strides[1:])
            pieces.append((table[rows - rest :], last))
        return pieces


def _transposed(words: np.ndarray, rows: int, columns: int) -> np.ndarray:
    result = np.empty_like(words)
    kernels.transpose.transpose(flat_input(words), rows, columns, result)
    return result


@functools.lru_cache(8)
def _padding_flags(layout: Layout) -> np.ndarray:
    """Kept for a while, since the chunks of an array mostly have one shape."""
    return flat_input(layout.interleave(np.zeros(layout.rows * layout.width, bool), padding=1))
