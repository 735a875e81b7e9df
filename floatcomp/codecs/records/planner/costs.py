"""Size estimates for streams of integers, from the entropy of a sample."""

import threading
from typing import NamedTuple

import numpy as np

from floatcomp import kernels

_SAMPLE, _STRETCHES = 2048, 32
_SMOOTH_BITS = 0.1  # that differences must save for a stream to count as smooth
_scratch = threading.local()


def histograms() -> np.ndarray:
    """This thread's counters. Every kernel leaves them at zero."""
    if not hasattr(_scratch, "counts"):
        _scratch.counts = np.zeros(16 * kernels.records.costs.TOKENS, np.int32)
    return _scratch.counts


class Rates(NamedTuple):
    """Bits per value, for three ways to code a stream."""

    numbers: float = 0
    differences: float = 0
    symbols: float = 0

    @property
    def unpredicted(self) -> float:
        return min(self.numbers, self.symbols)

    @property
    def is_smooth(self) -> bool:
        return self.differences < self.unpredicted - _SMOOTH_BITS


def _sample(values: np.ndarray) -> np.ndarray:
    if values.size <= 2 * _SAMPLE:
        return values
    stretches = values[: values.size - values.size % _STRETCHES].reshape(_STRETCHES, -1)
    return stretches[:, : _SAMPLE // _STRETCHES].reshape(-1)


def centre(values: np.ndarray) -> int:
    """The value that the others crowd around, or 0 if that will do."""
    ordered = np.sort(_sample(values))
    low, middle, high = (int(ordered[k * ordered.size // 4]) for k in (1, 2, 3))
    return middle if abs(middle) > high - low else 0


def rates_of_differences(values: np.ndarray) -> Rates:
    sample = _sample(values).astype(np.int64)
    stretches = sample.reshape(1 if sample.size == values.size else _STRETCHES, -1)
    return rates(np.diff(stretches).reshape(-1))


def rates(values: np.ndarray) -> Rates:
    values = _sample(values)
    return Rates(*kernels.records.costs.plain(values, histograms())) if values.size else Rates()


def bits(values: np.ndarray) -> float:
    return min(rates(values)) * values.size
