"""What the two residual coders share in Python: hole flags and the stream of 16-bit words."""

import numpy as np

from floatcomp.codecs.node import Holes, flat_input

LANES = 16
STATE_FLOOR = 1 << 16

_NO_HOLES = flat_input(np.zeros(0, np.uint8))


def hole_flags(holes: Holes) -> np.ndarray:
    return _NO_HOLES if holes is None else flat_input(holes.view(np.uint8))


def new_stream(words: np.ndarray) -> np.ndarray:
    """Room for the worst case, and for the vectors that overrun it."""
    return np.empty(words.size * (words.itemsize // 2 + 1) + 2 * LANES, np.uint16)


def padded_stream(data: np.ndarray) -> np.ndarray:
    """An even number of bytes as words, with the spare ones that a decoder may read."""
    stream = np.empty(data.size + 2 * LANES, np.uint8)
    stream[: data.size] = data
    return stream.view(np.uint16)
