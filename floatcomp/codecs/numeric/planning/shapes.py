"""Finds the rows of flat input, and tells a table of unlike columns from a field."""

import itertools
import math

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import flat_input
from floatcomp.codecs.numeric.planning import sampling

MIN_FLAT_VALUES = 2048
MAX_COLUMNS = 256

_MIN_ROWS = 64
_SHORT_PERIODS = 64
_MAX_PERIOD = 1 << 17
_PROBES = 48
_MIN_GAIN = 0.12  # bits for each value that a new axis must save


def _sizes(differences: np.ndarray, floor: float) -> np.ndarray:
    """Mean log2 magnitude along the last axis: about the bits that they cost, less a constant."""
    logs = np.log2(np.minimum(np.abs(differences) + floor, 1e300))
    return np.nan_to_num(logs, copy=False, nan=math.log2(floor)).sum(-1) / logs.shape[-1]


class _Series:
    """Flat values, and the cost of combinations of differences in them."""

    def __init__(self, values: np.ndarray, samples: int) -> None:
        self.values = values
        start = values.size // 3
        self.at = flat_input(sampling.places(values.size - start, None, samples) + start)
        near = self.near([0, 1])
        # Places in NaNs or in flat stretches cannot tell one distance from another.
        lively = np.isfinite(near).all(0) & (near[0] != near[1])
        self.at = flat_input(self.at[lively])
        steps = np.sort(np.abs(near[0] - near[1])[lively])
        self.floor = max(float(steps[steps.size // 16]) / 64, 1e-300) if steps.size else 1.0
        if values.dtype.kind != "f":
            self.floor = max(self.floor, 0.5)

    def near(self, distances: list[int], at: np.ndarray | None = None) -> np.ndarray:
        at = self.at if at is None else at
        return sampling.neighbours(self.values, at, distances).astype(np.float64)

    def costs(self, known: list[int], distances: list[int], thinning: int = 1) -> np.ndarray:
        """For each distance: differences at it, taken of those at every `known` one."""
        at = flat_input(self.at[::thinning].copy())
        total = np.zeros((len(distances) + 1, at.size))
        for count in range(len(known) + 1):
            for corner in itertools.combinations(known, count):
                rows = self.near([sum(corner) + distance for distance in (0, *distances)], at)
                total += -rows if count & 1 else rows
        return _sizes(total[1:] - total[0], self.floor)

    def likely_distances(self, step: int) -> list[int]:
        """Long distances at which the differences at `step` come back."""
        reach = min(_MAX_PERIOD, self.values.size // 4) // 16 * 16
        start = max(
            0, min(int(self.at[self.at.size // 2]) - 2 * reach, self.values.size - 4 * reach)
        )
        window = self.values[start : start + 4 * reach]
        if window.dtype.kind != "f":
            window = window.astype(np.float64)
        series = ((window[step:] - window[:-step]) * (1 / self.floor)).astype(np.float32)
        at = sampling.places(series.size - reach, None, 8 * _PROBES) + reach
        at = at[np.isfinite(series[at]) & (series[at] != 0)]
        scores = np.zeros(reach, np.int32)
        kernels.survey.lag_scores(series, at[:: at.size // _PROBES + 1].copy(), scores)
        scores = scores[::-1]
        # A row's length stands out from its neighbours, while a smooth signal favours all short lags.
        dips = scores[2 * step + 8 :] - 0.25 * (scores[step + 8 : -step] + scores[8 : -2 * step])
        best = np.argpartition(dips, 12)[:12] + 2 * step + 9
        return sorted(best.tolist())


def _shortest_good(distances: list[int], costs: np.ndarray, slack: float) -> tuple[int, float]:
    best = int(costs.argmin())
    divisors = [
        index
        for index, distance in enumerate(distances)
        if distances[best] % distance == 0 and costs[index] <= costs[best] + slack
    ]
    return distances[divisors[0]], float(costs[divisors[0]])


def find_inner_axes(values: np.ndarray, samples: int) -> tuple[int, ...]:
    """The lengths of all axes but the first that the flat `values` seem to have."""
    series = _Series(values, samples // 2)
    if series.at.size < 64:
        return ()
    short = list(range(1, min(_SHORT_PERIODS, values.size // _MIN_ROWS) + 1))
    coarse = series.costs([], short, thinning=max(1, series.at.size // 96))
    best = int(coarse.argmin()) + 1
    short = [period for period in short if best % period == 0]
    costs = series.costs([], short)
    step, cost = _shortest_good(short, costs, 1.0)
    if cost > costs[0] - 0.5:
        step, cost = 1, float(costs[0])
    periods = [step]

    distances = series.likely_distances(step)
    distances = sorted(
        {d // k for d in distances for k in (1, 2, 3) if d % (k * step) == 0} - {step}
    )
    if distances:
        costs = np.minimum(series.costs([step], distances), series.costs([], distances))
        ranked = [distances[i] for i in costs.argsort() if costs[i] < cost + 0.35]
        periods += _nested_periods(series, step, cost, ranked)
    lengths = [b // a for a, b in itertools.pairwise([1, *periods]) if b > a]
    return tuple(lengths[::-1])


def _nested_periods(series: _Series, step: int, cost: float, ranked: list[int]) -> list[int]:
    """A row and perhaps a plane, given distances that look better than they would by chance."""
    if not ranked:
        return []
    first = ranked[0]
    # The best distance may be a plane, so see if one of its divisors is a row.
    small = np.arange(4, math.isqrt(first) + 1)
    small = small[first % small == 0].tolist()
    options = sorted({d for s in small for d in (s, first // s) if d % step == 0 and d > 3 * step})
    options.append(first)
    costs = series.costs([step], options)
    beside = series.costs([step], [option + 2 * step for option in options])
    standing = np.minimum(beside - costs, cost + 1 - costs)
    if standing[-1] < 2 * _MIN_GAIN and series.costs([], [first])[0] > cost - 2 * _MIN_GAIN:
        return []
    if len(options) > 1 and standing[:-1].max() > 4 * _MIN_GAIN:
        return [options[int(standing[:-1].argmax())], first]

    multiples = list(range(4 * first, min(series.values.size // 3, 1100 * first), first))
    if len(multiples) < 3:
        return [first]
    coarse = series.costs([step], multiples, thinning=max(1, series.at.size // 32))
    picks = [multiples[index] for index in np.sort(coarse.argsort()[:6])]
    costs = series.costs([step], picks)
    standing = series.costs([step], [pick + 3 * first for pick in picks]) - costs
    plane, _ = _shortest_good(picks, costs, 0.1)
    return [first, plane] if standing[picks.index(plane)] > 2 * _MIN_GAIN else [first]


def is_table(values: np.ndarray) -> bool:
    """Whether neighbouring columns, along the last axis, hold different kinds of numbers."""
    count = values.shape[-1]
    if values.ndim < 2 or count > MAX_COLUMNS or values.shape[-2] < _MIN_ROWS:
        return False
    rows = values.reshape(-1, count)
    at = sampling.places(len(rows) - 1, None, max(48, 1024 // count))
    here = rows[at].astype(np.float64)
    steps = np.abs(rows[at + 1] - here)
    steps[~np.isfinite(steps)] = 0
    moving = steps > 0
    roughness = np.log2(steps + ~moving).sum(0) / np.maximum(moving.sum(0), 1)
    stillness = moving.sum(0) / at.size
    unlike = (np.abs(np.diff(roughness)) > 1.5) | (np.abs(np.diff(stillness)) > 0.35)
    return np.count_nonzero(unlike) >= max(1, (count - 1) / 3)
