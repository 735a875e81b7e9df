"""Least squares that learns as it goes, with separate sums for each class of positions.

A sample is `width` doubles, a multiple of four: the inputs, then the target.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from floatcomp.kernels.base.doubles import add_scaled, confine, dot
from floatcomp.kernels.jit import helper


class Fit(NamedTuple):
    width: int
    patience: int  # the most samples of a class between two solutions
    keep: float  # the share of the sums that outlives a solution
    ridge: float
    memory: np.ndarray  # the sample, room to solve, then a record for each class


def new_fit(width: int, classes: int, patience: int, keep: float, ridge: float) -> Fit:
    size = width * (width + 2) + classes * (width * (width + 1) + 4)
    return Fit(width, patience, keep, ridge, np.zeros(size))


@helper
def _record(fit: Fit, kind: int) -> int:
    """Where a class keeps its samples seen and due (4 items), its weights and its sums."""
    return fit.width * (fit.width + 2) + kind * (fit.width * (fit.width + 1) + 4)


@helper
def weights_at(fit: Fit, kind: int) -> int:
    return _record(fit, kind) + 4


@helper
def estimate(fit: Fit, kind: int) -> float:
    """Predict the target from the inputs at the start of `fit.memory`."""
    return dot(fit.memory, 0, fit.memory, weights_at(fit, kind), fit.width >> 2)


@helper
def learn(fit: Fit, kind: int, target: float, noise: float) -> None:
    """Add the sample, in units of its expected error `noise`, and solve if that is due."""
    memory, width, record = fit.memory, fit.width, _record(fit, kind)
    quads, sums = width >> 2, record + 4 + width
    memory[width - 1] = target
    # Huge inputs must not drown everything that was learnt before them.
    weight = 1.0 / np.sqrt(noise * noise + dot(memory, 0, memory, 0, quads) * 2.0**-50)
    for i in range(width):
        memory[uint64(width + i)] = confine(memory[uint64(i)] * weight, 2.0**-40, 2.0**40)
    for i in range(width - 1):
        first, factor = i & ~3, memory[uint64(width + i)]
        add_scaled(
            memory, sums + i * width + first, memory, width + first, quads - (i >> 2), factor
        )
    memory[record] += 1.0
    if memory[record] >= memory[record + 1]:
        wait = min(memory[record] * 0.125 + 4.0, fit.patience)
        memory[record + 1] = memory[record] + wait
        _solve(fit, record, 1.0 - (1.0 - fit.keep) * wait / fit.patience)


@helper
def _solve(fit: Fit, record: int, keep: float) -> None:
    """Gaussian elimination on the upper triangle. An input that adds nothing gets weight 0."""
    memory, width = fit.memory, fit.width
    quads, weights, sums, work = width >> 2, record + 4, record + 4 + width, 2 * width
    for i in range(width * width):
        total = memory[uint64(sums + i)]
        memory[uint64(work + i)] = total
        memory[uint64(sums + i)] = total * keep if abs(total) > 2.0**-100 else 0.0
    for k in range(width - 1):
        row = work + k * width
        for i in range(k, width):
            memory[uint64(row + i)] = confine(memory[uint64(row + i)], 2.0**-100, 2.0**100)
        pivot = memory[uint64(row + k)]
        useful = pivot > max(memory[uint64(sums + k * width + k)], 0.0) * 2.0**-46
        inverse = 1.0 / (pivot + fit.ridge) if useful else 0.0
        for i in range(k + 1, width - 1):
            first, factor = i & ~3, -inverse * memory[uint64(row + i)]
            target = work + i * width + first
            add_scaled(memory, target, memory, row + first, quads - (i >> 2), factor)
        memory[uint64(row + k)] = inverse
    for k in range(width - 2, -1, -1):
        row = work + k * width
        rest = memory[uint64(row + width - 1)]
        for i in range(k + 1, width - 1):
            rest -= memory[uint64(row + i)] * memory[uint64(weights + i)]
        memory[uint64(weights + k)] = confine(rest * memory[uint64(row + k)], 2.0**-60, 2.0**30)
