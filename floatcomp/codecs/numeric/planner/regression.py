"""Weighted least squares for a value from its neighbours, with the useless ones left out."""

import math

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.numeric.entropy.lane_streams import LANES

MAX_GAIN = 2**18  # the sum of the weights' sizes; a larger one only amplifies rounding
_DELICATE = 1e-10  # fits that leave less than this share of the squares are solved twice


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


class WeightedRegression:
    """Fits the first of the `rows` of `near` to the others. Its last row but one is spare.

    See `kernels.planner.least_squares`.
    """

    def __init__(
        self, near: np.ndarray, rows: list[int], median: float, sample_weights: np.ndarray
    ) -> None:
        self._near, self._rows, self._sample_weights = near, rows, sample_weights
        self.median, count, samples = median, len(rows), sample_weights.size
        width = samples + padded(count)
        table = _scratch.empty((count + 1) * width, np.float64)
        self._inverse = np.zeros((count + 1) * padded(count))
        total, self._error = kernels.planner.least_squares.regress(
            near.ravel(), np.array(rows), median, sample_weights, table, self._inverse
        )
        self._is_delicate = self._error < _DELICATE * total
        self.misses = np.abs(table[-width : samples - width])  # each times its weight

    def solve(self, banned: list[bool], most: int, tolerance: float) -> list[float]:
        """A weight for each neighbour, then a constant. The first neighbour cannot be `banned`.

        A term stays if it lowers the squared error by the fraction `tolerance`.
        """
        solution = self._prune(banned, most, tolerance)
        if self._is_delicate:
            # Nearly equal terms lose digits that such a fit needs, so fit what it leaves as well.
            kept = [0, *(index for index in range(1, len(banned)) if solution[index])]
            near, rows = self._near, [self._rows[index + 1] for index in kept]
            near[-2] = near[0] - np.einsum("i,ij->j", np.take(solution, kept), near[rows])
            near[-2] += near[rows[0]] - solution[-1]
            rows.insert(0, len(near) - 2)
            again = WeightedRegression(near, rows, self.median, self._sample_weights)
            changes = again._prune([False] * len(kept), len(kept) + 1, 0.01)
            for index, change in zip([*kept, -1], changes, strict=True):
                solution[index] += change - (index == 0)
        return solution

    def _prune(self, banned: list[bool], most: int, tolerance: float) -> list[float]:
        flags, found = np.array([*banned[1:], False, False]), np.empty(len(banned) + 1)
        while most:
            inverse = self._inverse.copy()
            kernels.planner.least_squares.prune(inverse, self._error, flags, most, tolerance, found)
            *others, of_median, constant = found.tolist()
            if sum(map(abs, others)) + abs(of_median) < MAX_GAIN and math.isfinite(constant):
                return [1 + of_median - sum(others), *others, constant - self.median * of_median]
            most = most * 2 // 3
        return [1.0] + [0.0] * len(banned)

    def rounded(self, solution: list[float], bits: int) -> list[float]:
        """With weights of so many bits, such that their sum and the result at `median` hold."""
        *weights, constant = solution
        unit = 2.0 ** (math.frexp(sum(map(abs, weights)) + 1)[1] - bits)
        total = math.fsum(weights)
        new_total = round(total / unit) * unit
        if not constant:
            new_total = 1.0 if abs(total - 1) < 1e-9 else new_total
        others = [round(weight / unit) * unit for weight in weights[1:]]
        shift = self.median * (total - new_total) if constant else 0.0
        return [new_total - sum(others), *others, constant + shift]
