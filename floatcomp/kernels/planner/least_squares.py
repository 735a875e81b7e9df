"""Weighted least squares for a value from its neighbours, with selection of terms.

Gram-Schmidt on the samples themselves keeps the precision that very smooth data needs, and that
the normal equations would lose. Samples are the columns of `near`, which are whole vectors.
"""

import numpy as np

from floatcomp.kernels.base.vector import LANES, convert, sum_lanes
from floatcomp.kernels.base.vector_memory import load, store
from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray

_MAX_MAGNITUDE = 1e100  # squares of larger samples would overflow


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
def gather(values: Array, holes: Array, places: Array, distances: Array, near: Array) -> int:
    """Fill a row of `near` for each of `distances` with the values that far before `places`.

    A hole takes the value of the second row, much as the predictor will fill it. The last row gets
    the largest magnitude in each column, negated if it has holes, or 0 if it is of no use. Return
    the number of columns without holes.
    """
    clear = 0
    for column in range(places.size):
        size, sign = 0.0, 1.0
        for row in range(distances.size):
            at = np.uint64(max(places[column] - distances[row], 0))
            value = np.float64(values[at])
            if holes.size and holes[at]:
                value, sign = near[1, column] if row > 1 else np.nan, -1.0
            near[row, column] = value
            size = max(size, abs(value)) if abs(value) < _MAX_MAGNITUDE else np.inf
        for row in range(distances.size if size == np.inf else 0):
            near[row, column] = size = 0.0
        near[len(near) - 1, column] = sign * size
        clear += sign > 0
    return clear


@kernel
def weigh(near: Array, unit: float, floor: float, with_holes: bool, weights: Array) -> int:
    """An error costs its logarithm, so each sample counts relative to the roughness around it.

    The last row of `near` becomes the grain of the values: `unit` times their size, plus `floor`.
    Return the number of samples that count.
    """
    active = 0
    for column in range(weights.size):
        roughness = abs(near[0, column] - near[1, column]) / 4
        for row in range(2, min(8, near.shape[0] - 2)):
            roughness += abs(near[row, column] - near[1, column])
        counts = roughness > 0 and (with_holes or near[len(near) - 1, column] > 0)
        near[len(near) - 1, column] = abs(near[len(near) - 1, column]) * unit + floor
        weights[column] = 1 / (roughness + near[len(near) - 1, column]) if counts else 0.0
        active += counts
    return active


@kernel
def regress(
    near: Array, rows: Array, median: float, weights: Array, table: Array, inverse: Array
) -> tuple[float, float]:
    """Fit the first of `rows` to the others, and return the sums of squares before and after.

    The terms are the other neighbours' differences from the first, that one's distance from
    `median`, and 1: differences keep the problem well conditioned, however smooth the values are.
    `inverse` is zeros, and is filled for `prune`. `table` has as many rows, each a row of samples
    longer; its last keeps the errors. The extra columns record the steps, as an identity matrix.
    """
    terms, samples = rows.size, weights.size
    width, padded = table.size // (terms + 1), inverse.size // (terms + 1)
    for term in range(terms + 1):
        source = rows[term + 2 if term < terms - 2 else 0] * samples
        for at in range(0, samples, LANES):
            base = load(near, rows[1] * samples + at)
            value = base - median if term == terms - 2 else load(near, source + at) - base
            weight = load(weights, at)
            store(table, term * width + at, weight if term == terms - 1 else value * weight)
        for at in range(padded):
            table[term * width + samples + at] = at == term
        total = _dot(table, term * width, term * width, samples)
        if term < terms:
            inverse[terms * padded + term] = total

    for term in range(terms):
        row, reach = term * width, terms * padded + term
        norm = _dot(table, row, row, samples)
        scale = 1 / np.sqrt(norm) if norm > 1e-26 * inverse[reach] else 0.0  # else it adds nothing
        for at in range(row, row + width, LANES):
            store(table, at, load(table, at) * scale)
        for later in range(term + 1, terms + 1):
            inverse[reach] = _dot(table, row, later * width, samples)
            _subtract(table, later * width, row, width, inverse[reach])
        for other in range(terms):
            inverse[other * padded + term] = table[row + samples + other]
    return total, _dot(table, terms * width, terms * width, samples)


@kernel
def saving(near: Array, terms: Array, weights: Array, errors: Array) -> float:
    """The bits for each sample that weighted `errors` save on differences, which add and subtract
    the rows `terms` in turn."""
    total, count = 0, 0
    for column in range(weights.size):
        if weights[column]:
            difference, grain = 0.0, near[len(near) - 1, column]
            for index in range(terms.size):
                difference += near[terms[index], column] * (1 - 2 * (index & 1))
            miss = np.rint(errors[column] / (weights[column] * grain))
            ratio = (abs(difference) / grain + 0.7) / (miss + 0.7)
            total += (np.float64(ratio).view(np.int64) >> 44) - (1023 << 8)
            count += 1
    return total / (256 * count) + 0.057  # what reading a logarithm off the bits lacks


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
