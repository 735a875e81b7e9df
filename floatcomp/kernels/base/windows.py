"""Sliding windows: a loop's latest results in a short array, for look-ups at fixed offsets.

The loop stores vectors from `start` on, for a stretch, and then slides the latest ones back to
before `start`. Unlike a ring buffer this costs no arithmetic for each look-up.
"""

import numpy as np

from floatcomp.kernels.base.vector import LANES
from floatcomp.kernels.base.vector_memory import first_aligned, load, store
from floatcomp.kernels.jit import helper


@helper
def bounds_of(window: np.ndarray, reach: int) -> tuple[int, int]:
    """`start`, and the longest stretch. Vectors are aligned, or their loads would wait longer."""
    start = (reach + LANES - 1 & -LANES) + first_aligned(window)
    return start, window.size - start & -LANES


@helper
def slide(window: np.ndarray, start: int, stretch: int) -> None:
    for at in range(start & LANES - 1, start, LANES):
        store(window, at, load(window, at + stretch))
