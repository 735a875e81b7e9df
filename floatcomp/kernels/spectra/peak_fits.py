"""Online linear regression of the logarithms of peak heights, with a fit for each class."""

from typing import NamedTuple

import numpy as np
from numba import float64, int64, uint64

from floatcomp.kernels.adaptive.running_fit import Fit, learn, new_fit, weights_at
from floatcomp.kernels.base.doubles import confine
from floatcomp.kernels.jit import helper, subroutine
from floatcomp.kernels.spectra.magnitudes import OCTAVE

_FEATURES = 10
_SOFT = OCTAVE // 8  # errors above this count by their size, not their square
_EAGER = 256  # a class learns from every one of its first samples

Features = tuple[int, ...]


class PeakFits(NamedTuple):
    skip: int  # a mask: later samples are learnt from when their number has none of its bits
    counts: np.ndarray  # the samples of each class
    fit: Fit


def new_fits(classes: int, thorough: bool) -> PeakFits:
    fit = new_fit(_FEATURES + 2, classes, patience=256, keep=63 / 64, ridge=2.0 * OCTAVE)
    return PeakFits(0 if thorough else 31, np.zeros(classes, np.int64), fit)


@helper
def _lane(fit: Fit, group: int, features: Features, first: int) -> float:
    total, weights = 0.0, weights_at(fit, group)
    for i in range(first, _FEATURES, 4):
        total += features[i] * fit.memory[uint64(weights + i)]
    return total


@helper
def predict(fits: PeakFits, group: int, features: Features) -> int:
    """Features and targets are differences of logarithms, in `OCTAVE`s.

    The sums are those of `running_fit.estimate`, whose vector loads would wait for fresh stores.
    """
    even = _lane(fits.fit, group, features, 0) + _lane(fits.fit, group, features, 2)
    odd = _lane(fits.fit, group, features, 1) + _lane(fits.fit, group, features, 3)
    return int64(confine(even + odd, 0.0, 64.0 * OCTAVE))


@helper
def update(fits: PeakFits, group: int, features: Features, target: int, error: int) -> None:
    """Learn from the sample just predicted, if that is due."""
    seen = fits.counts[uint64(group)]
    fits.counts[uint64(group)] = seen + 1
    if seen < _EAGER or seen & fits.skip == 0:
        for i in range(_FEATURES):
            fits.fit.memory[i] = float64(features[i])
        _learn(fits.fit, group, target, error)


@subroutine
def _learn(fit: Fit, group: int, target: int, error: int) -> None:
    """Not inlined, as the quick levels seldom come here."""
    learn(fit, group, float64(target), np.sqrt(float64(abs(error) + _SOFT)))
