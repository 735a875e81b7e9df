"""How well values are predicted by those some way back, which shows the lengths of axes."""

import numpy as np

from floatcomp.kernels.base.doubles import octaves
from floatcomp.kernels.jit import kernel


@kernel
def costs(
    values: np.ndarray,
    points: np.ndarray,
    lags: np.ndarray,
    unit: int,
    least: float,
    out: np.ndarray,
) -> None:
    """Give each lag the sum of the logarithms of two errors at each point, with `least` added.

    One is that of the value, and the other that of its step from `unit` places back.
    """
    for k in range(lags.size):
        total = 0.0
        for at in points:
            plain = np.float64(values[at]) - values[at - lags[k]]
            stepped = plain - (np.float64(values[at - unit]) - values[at - unit - lags[k]])
            total += octaves(abs(plain) + least) + octaves(abs(stepped) + least)
        out[k] = total
