"""Expanding a mask from the lengths of its runs."""

import numpy as np

from floatcomp.kernels.base.vector import LANES, convert
from floatcomp.kernels.base.vector_memory import load, load_within, store_within
from floatcomp.kernels.jit import kernel


@kernel
def expand(lengths: np.ndarray, stride: int, out: np.ndarray) -> bool:
    """Write runs of 0 and 1 in turn, the last one up to the end. False if they overrun `out`.

    With a `stride` (0, or at least `LANES`), a 1 means "unlike the flag that far back".
    """
    start = 0
    for run in range(lengths.size + 1):
        end = start + np.int64(lengths[run]) if run < lengths.size else out.size
        if end > out.size:
            return False
        for at in range(start, end, LANES):
            store_within(out, at, convert(run & 1, out))
        start = end
    if stride:
        for at in range(stride, out.size, LANES):
            store_within(out, at, load_within(out, at) ^ load(out, at - stride))
    return True
