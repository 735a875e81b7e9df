"""Linear predictors, one per class, that both directions fit to the values already coded."""

from typing import NamedTuple

import numpy as np
from numba import float64, int64, uint64

from floatcomp.kernels.jit import helper, subroutine
from floatcomp.kernels.peak_keys import OCTAVE

FEATURES = 10
_WIDTH = FEATURES + 1
_RIDGE = 2.0 * OCTAVE
_SOFT = OCTAVE // 8  # errors above this count by their size, not their square
_LIMIT = 64.0 * OCTAVE
_EAGER = 256  # a class learns from every one of its first samples

Features = tuple[int, ...]


class Regression(NamedTuple):
    skip: int  # a mask: later samples are learnt from when their number has none of its bits
    weights: np.ndarray  # class, feature
    sums: np.ndarray  # class, feature, feature or target; the last class is work space
    counts: np.ndarray  # class; samples seen, and the count at which to solve again


def new_regression(classes: int, thorough: bool) -> Regression:
    sums = np.zeros((classes + 1, FEATURES, _WIDTH))
    sums[:, range(FEATURES), range(FEATURES)] = _RIDGE
    return Regression(
        0 if thorough else 31, np.zeros((classes, FEATURES)), sums, np.zeros((classes, 2), np.int64)
    )


@helper
def predict(model: Regression, group: int, features: Features) -> int:
    """Features and targets are differences of logarithms, in `OCTAVE`s."""
    even = odd = 0.0
    for i in range(0, FEATURES, 2):
        even += model.weights[uint64(group), i] * float64(features[i])
        odd += model.weights[uint64(group), i + 1] * float64(features[i + 1])
    total = even + odd
    return int64(total) if -_LIMIT < total < _LIMIT else 0


@helper
def learn(model: Regression, group: int, features: Features, target: int, error: int) -> None:
    seen = model.counts[uint64(group), 0]
    model.counts[uint64(group), 0] = seen + 1
    if seen < _EAGER or seen & model.skip == 0:
        _add_sample(model, uint64(group), features, target, error)


@subroutine
def _add_sample(model: Regression, group: int, features: Features, target: int, error: int) -> None:
    sums, weight = model.sums, 1.0 / float64(abs(error) + _SOFT)
    for i in range(FEATURES):
        scaled = weight * float64(features[i])
        for j in range(FEATURES):
            sums[group, i, j] += scaled * float64(features[j])
        sums[group, i, FEATURES] += scaled * float64(target)
    seen = model.counts[group, 0]
    if seen < model.counts[group, 1]:
        return
    model.counts[group, 1] = seen + 4 + (seen >> 2)
    work = uint64(sums.shape[0] - 1)
    for i in range(FEATURES):
        for j in range(_WIDTH):
            sums[work, i, j] = sums[group, i, j]
    solve(sums[work], model.weights[group])


@subroutine
def solve(equations: np.ndarray, out: np.ndarray) -> None:
    """Solve normal equations in place. Only the upper triangle and column `out.size` are used."""
    size = out.size
    for i in range(size):
        if not equations[i, i] > 1e-30:
            equations[i, i] = 1e30  # drops an unknown that the others explain
        for j in range(i + 1, size):
            factor = equations[i, j] / equations[i, i]
            for k in range(j, size + 1):
                equations[j, k] -= factor * equations[i, k]
    for i in range(size - 1, -1, -1):
        total = equations[i, size]
        for j in range(i + 1, size):
            total -= equations[i, j] * out[j]
        out[i] = total / equations[i, i]
