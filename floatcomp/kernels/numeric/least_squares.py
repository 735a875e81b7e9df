"""Least squares with selection of terms. Encoders only: what is fitted gets stored.

Gram-Schmidt on the samples themselves keeps the precision that very smooth data needs, and that
the normal equations would lose.
"""

import numpy as np

from floatcomp.kernels.base.vector import LANES, convert, sum_lanes
from floatcomp.kernels.base.vector_memory import load, store
from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray


@helper
def _dot(table: Array, first: int, second: int, count: int) -> float:
    total = convert(0.0, table)
    for at in range(0, count, LANES):
        total += load(table, first + at) * load(table, second + at)
    return sum_lanes(total)


@helper
def _subtract(table: Array, target: int, source: int, count: int, factor: float) -> None:
    for at in range(0, count, LANES):
        store(table, target + at, load(table, target + at) - load(table, source + at) * factor)


@kernel
def orthogonalize(table: Array, terms: int, samples: int, reach: Array) -> float:
    """Make the first `terms` rows orthonormal over their first `samples` columns.

    One more row, the target, keeps what they cannot explain: `reach` gets its part along each,
    and its remaining sum of squares is returned. Columns past `samples` follow every step, so an
    identity matrix there records them. A term that adds nothing becomes zero.
    """
    width = table.size // (terms + 1)
    for term in range(terms):
        reach[term] = _dot(table, term * width, term * width, samples)
    for term in range(terms):
        row = term * width
        norm = _dot(table, row, row, samples)
        scale = 1 / np.sqrt(norm) if norm > 1e-26 * reach[term] else 0.0
        for at in range(row, row + width, LANES):
            store(table, at, load(table, at) * scale)
        for later in range(term + 1, terms + 1):
            reach[term] = _dot(table, row, later * width, samples)
            _subtract(table, later * width, row, width, reach[term])
    return _dot(table, terms * width, terms * width, samples)


@kernel
def prune(
    inverse: Array, error: float, banned: Array, most: int, tolerance: float, weights: Array
) -> None:
    """Drop the `banned` terms, then the least useful, and put the fit of the rest in `weights`.

    A term goes while more than `most` remain, or if that raises the squared `error` by less than
    the fraction `tolerance`. Row j of `inverse` gives weight j from `reach`, which is its last row.
    """
    terms = weights.size
    width = inverse.size // (terms + 1)
    reach = terms * width
    while True:
        weakest, loss, alive = -1, np.inf, 0
        for term in range(terms):
            norm = _dot(inverse, term * width, term * width, width)
            weights[term] = _dot(inverse, term * width, reach, width)
            if norm > 0:
                alive += 1
                cost = -1.0 if banned[term] else weights[term] * weights[term] / norm
                if cost < loss:
                    weakest, loss = term, cost
        if weakest < 0 or (alive <= most and loss > tolerance * error):
            return
        row = weakest * width
        norm = _dot(inverse, row, row, width)
        error += weights[weakest] * weights[weakest] / norm
        for term in range(terms):
            if term != weakest:
                along = _dot(inverse, term * width, row, width) / norm
                _subtract(inverse, term * width, row, width, along)
        _subtract(inverse, row, row, width, 1.0)
