"""Stepwise linear regression that outliers do not mislead. No decoder depends on it."""

import math

import numpy as np

from floatcomp.kernels.jit import helper, kernel

_REFITS = 3


@helper
def _reweigh(
    data: np.ndarray, terms: np.ndarray, used: int, sums: np.ndarray, weights: np.ndarray
) -> float:
    """Take the fit off the target, and weigh each row by what is left. Returns its mean log2.

    Fitting the remainder next keeps the precision to find a small term beside a huge one.
    """
    product, logs = 1.0, 0.0
    for i in range(weights.size):
        for k in range(used):
            data[i, 1] -= sums[k, 1] * data[i, terms[k]]
        weights[i] = min(abs(data[i, 1]), 1e30) + 0.5
        product *= weights[i]
        if product > 1e200 or product < 1e-200:
            product, logs = 1.0, logs + math.log2(product)
    logs = (logs + math.log2(product)) / weights.size
    inverse = 1 / (3 * 2.0**logs)
    for i in range(weights.size):
        weights[i] = 1 / (1 + (weights[i] * inverse) ** 2)
    return logs


@helper
def _eliminate(
    data: np.ndarray, terms: np.ndarray, used: int, weights: np.ndarray, sums: np.ndarray
) -> None:
    """Gauss-Jordan on the weighted products of the terms, then the target, with every column.

    Line k then has the coefficient of term k in the fit of each column. Line `used` has what the
    fits leave of the products with the target, and the next line what they leave of the squares.
    """
    width = data.shape[1]
    for k in range(used + 2):
        for j in range(width):
            sums[k, j] = 0.0
    for i in range(weights.size):
        for k in range(used + 1):
            factor = weights[i] * data[i, terms[k] if k < used else 1]
            for j in range(width):
                sums[k, j] += factor * data[i, j]
        for j in range(width):
            sums[used + 1, j] += weights[i] * data[i, j] * data[i, j]
    for j in range(width):
        sums[used + 2, j] = sums[used + 1, j] * 1e-13
    for k in range(used):
        pivot = sums[k, terms[k]]
        inverse = 1 / pivot if pivot > 0 else 0.0
        for j in range(width):
            sums[used + 1, j] -= sums[k, j] * sums[k, j] * inverse
            sums[k, j] *= inverse
        for other in range(used + 1):
            factor = sums[other, terms[k]] if other != k else 0.0
            for j in range(width):
                sums[other, j] -= factor * sums[k, j]


@kernel
def stepwise(
    data: np.ndarray,
    least: float,
    terms: np.ndarray,
    fits: np.ndarray,
    costs: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> int:
    """Fit column 1 of `data` from column 0, which holds ones, and ever more of the others.

    Step s leaves its column in `terms[s]`, its coefficients in line s of `fits` and its mean log2
    error in `costs[s]`. A column must explain the share `least` of what is left. Returns the number
    of steps. `sums` has three lines more than `terms`.
    """
    terms[0] = 0
    _reweigh(data, terms, 0, sums, weights)
    for step in range(terms.size):
        used = step + 1
        for k in range(step):
            fits[step, k] = fits[step - 1, k]
        for _ in range(_REFITS if step else 1):
            _eliminate(data, terms, used, weights, sums)
            for k in range(used):
                fits[step, k] += sums[k, 1]
            costs[step] = _reweigh(data, terms, used, sums, weights)
        best, most = 0, 0.0
        for j in range(2, data.shape[1]):
            if sums[used + 1, j] > sums[used + 2, j]:
                explained = sums[used, j] ** 2 / sums[used + 1, j]
                if explained > most:
                    best, most = j, explained
        if used == terms.size or costs[step] < -0.9 or not most > least * sums[used + 1, 1]:
            return used
        terms[used] = best
    return terms.size
