"""What the stages that run on sixteen lanes share in Python."""

import numpy as np
from numpy.typing import DTypeLike

from floatcomp import _scratch
from floatcomp.codecs.node import Holes, flat_input
from floatcomp.kernels.base.constants import LANES

STATE_BYTES = 4 * LANES

_NO_HOLES = flat_input(np.zeros(0, np.uint8))


def hole_flags(holes: Holes) -> np.ndarray:
    return _NO_HOLES if holes is None else flat_input(holes.view(np.uint8))


def new_bit_stream(words: np.ndarray) -> np.ndarray:
    """Room for all the bits of `words`, and for the vectors that overrun them."""
    return _scratch.empty(words.nbytes // 4 + 2 * LANES, np.uint32)


def new_window(reach: int, stretch: int, dtype: DTypeLike) -> np.ndarray:
    """See `kernels.base.windows`."""
    return _scratch.empty(2 * reach + stretch + 3 * LANES, dtype)
