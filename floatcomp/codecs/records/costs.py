"""Quick guesses at what a stream of integers will cost."""

import threading

import numpy as np

from floatcomp import kernels

_SAMPLE, _STRETCHES = 4096, 32
_scratch = threading.local()


def histograms() -> np.ndarray:
    """This thread's counters. Every kernel leaves them at zero."""
    if not hasattr(_scratch, "counts"):
        _scratch.counts = np.zeros(16 * kernels.record_costs.TOKENS, np.int32)
    return _scratch.counts


def rates(values: np.ndarray) -> tuple[float, float]:
    """Bits per int64 value: as they are, and as differences."""
    if values.size > 2 * _SAMPLE:
        stretches = values[: values.size - values.size % _STRETCHES].reshape(_STRETCHES, -1)
        values = stretches[:, : _SAMPLE // _STRETCHES].reshape(-1)
    return kernels.record_costs.plain(values, histograms()) if values.size else (0.0, 0.0)


def bits(values: np.ndarray) -> float:
    return min(rates(values)) * values.size
