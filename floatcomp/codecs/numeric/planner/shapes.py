"""Finds the rows of flat input, and tells a table of unlike columns from a field."""

import itertools
import math

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import Holes, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags
from floatcomp.codecs.numeric.mapping import digits
from floatcomp.codecs.numeric.planner import sampling
from floatcomp.codecs.numeric.planner.repeats import Repeats
from floatcomp.codecs.numeric.shape import reshaped

MIN_FLAT_VALUES = 4096
MAX_COLUMNS = 256

_MIN_ROWS = 64
_MIN_ROWS_FOR_A_COLUMN = 8  # with fewer it is a field, however rough
_MAX_TURNED = 32
_REPEATS_TO_TURN = 0.2
_SHORT_COLUMN = 1 << 15
_SHORT_PERIODS = 64
_MAX_PERIOD = 1 << 17
_MAX_ROW = 4096
_PROBES = 24
_MIN_GAIN = 0.12  # bits for each value that a new axis must save
_MIN_INTERLEAVING_GAIN = 0.8  # and that a short period must
_MIN_PERIOD_GAIN = 4  # and that a plan for each place in a period must
_DIVISOR_SLACK = 0.1  # bits by which a divisor may be worse than the best distance
_REPEATS_FOR_NO_ROWS = 0.3
_UNLIKE_OCTAVES, _UNLIKE_MOVING_SHARE = 1.7, 0.35  # between the steps of two columns
_MAX_SMOOTH_STEP = 0.4  # as a share of the change along a narrow field's row


class _Series:
    """Flat values, and what differences at various distances would cost."""

    def __init__(self, values: np.ndarray, samples: int) -> None:
        self.values = flat_input(values.astype(np.float32) if values.itemsize < 4 else values)
        start = values.size // 3
        at = sampling.places(values.size - start, None, samples) + start
        steps = np.abs(np.subtract(values[at], values[at - 1], dtype=np.float64))
        # Places in NaNs or in flat stretches cannot tell one distance from another.
        lively = (steps > 0) & (steps < 1e300)
        self.at, steps = at[lively], np.sort(steps[lively])
        self.floor = max(float(steps[steps.size // 16]) / 64, 1e-300) if steps.size else 1.0
        if values.dtype.kind != "f":
            self.floor = max(self.floor, 0.5)

    def costs(self, step: int, distances: list[int], samples: int = 1 << 30) -> np.ndarray:
        """Bits, less a constant, of differences at each distance, taken of those at `step`."""
        at, out = self.at[:: self.at.size // samples + 1].copy(), np.empty(len(distances))
        kernels.planner.survey.difference_sizes(
            self.values, at, step, np.array(distances), self.floor, out
        )
        return out

    def likely_distances(self, step: int) -> list[int]:
        """Long distances at which the differences at `step` may come back."""
        size = self.values.size
        reach = min(_MAX_PERIOD, size // 5) // 16 * 16
        start = max(0, min(int(self.at[self.at.size // 2]) - 2 * reach, size - 3 * reach))
        window = self.values[start : start + 3 * reach]
        series = _scratch.empty(window.size - step, np.float32)
        steps = _scratch.empty(series.size, window.dtype)
        np.subtract(window[step:], window[:-step], steps)
        np.multiply(steps, 1 / self.floor, out=series, casting="unsafe")
        at = sampling.places(series.size - reach, None, 1024) + reach
        # Steep places show a match best. Most rows are short, so short distances get more of them.
        at = at[np.argsort(-np.abs(series[at]))]
        at = at[np.isfinite(series[at])][at.size // 64 :]
        found = []
        for lags, probes in ((min(reach, _MAX_ROW), 8 * _PROBES), (reach, _PROBES)):
            scores = np.zeros(lags, np.int32)
            kernels.planner.survey.lag_scores(series, at[:probes], scores)
            # Rows stand out from the distances around them; a smooth signal favours all short ones.
            dips = 4 * scores[8:-16] - scores[:-24] - scores[16:-8]
            found += (lags - 8 - np.argpartition(dips, 16)[:16]).tolist()
        return found


def _shortest_good(distances: list[int], costs: np.ndarray, slack: float) -> tuple[int, float]:
    best = int(costs.argmin())
    divisors = [
        index
        for index, distance in enumerate(distances)
        if distances[best] % distance == 0 and costs[index] <= costs[best] + slack
    ]
    return distances[divisors[0]], float(costs[divisors[0]])


def _short_period(series: _Series) -> tuple[int, float]:
    """The number of sources that take turns, and the cost of differences at that distance."""
    short = list(range(1, min(_SHORT_PERIODS, series.values.size // _MIN_ROWS) + 1))
    best = int(series.costs(0, short, 96).argmin()) + 1
    short = [period for period in short if best % period == 0]
    costs = series.costs(0, short)
    step, cost = _shortest_good(short, costs, 1.0)
    return (step, cost) if cost < costs[0] - _MIN_INTERLEAVING_GAIN else (1, float(costs[0]))


def find_period_of_pairs(values: np.ndarray, samples: int) -> int:
    """The number of values after which long pairs, such as a complex tone, nearly repeat; or 0."""
    if values.size < _SHORT_PERIODS * _MIN_ROWS * 8:
        return 0
    series = _Series(values.reshape(-1), samples // 4)
    period, cost = _short_period(series) if series.at.size >= 64 else (0, 0.0)
    return period if period > 2 and cost < series.costs(0, [2])[0] - _MIN_PERIOD_GAIN else 0


def find_inner_axes(values: np.ndarray, samples: int) -> tuple[int, ...]:
    """The lengths of all axes but the first that the flat `values` seem to have."""
    series = _Series(values, samples // 2)
    if series.at.size < 64:
        return ()
    step, cost = _short_period(series)
    if step > 1 and is_table(reshaped.split(values, (step,))[0], None):
        return (step,)
    periods = [step]

    distances = series.likely_distances(step)
    distances = sorted({d // k for d in distances for k in (1, 2, 3) if d % (k * step) == 0})
    if distances := [distance for distance in distances if distance > 7 * step]:
        distances = [distances[i] for i in np.sort(series.costs(step, distances, 96).argsort()[:8])]
        # A row must do better than nearby values do, or the input is only a smooth signal.
        nearby = series.costs(step, [5 * step, 6 * step, 7 * step]).min()
        costs = np.minimum(
            series.costs(step, distances) - nearby, series.costs(0, distances) - cost
        )
        first, gain = _shortest_good(distances, costs, _DIVISOR_SLACK)
        # A few long rows add less to a very smooth signal than its own last values do.
        if values.size < _MIN_ROWS * first and series.costs(step, [step])[0] < cost - 4:
            gain = 0
        # The best of many distances gains a little by chance, but then seldom divides the size.
        likely = first > _SHORT_PERIODS and not values.size % first
        if gain < -_MIN_GAIN * (1 if likely else 4):
            periods += _row_and_plane(series, step, nearby, first)
    if (
        100 * (values.size % periods[-1]) > values.size
        and Repeats(values, None, 4).share > _REPEATS_FOR_NO_ROWS
    ):
        return ()  # repeats made the period, and a last partial row would be cut off from them
    lengths = [b // a for a, b in itertools.pairwise([1, *periods]) if b > a]
    return tuple(lengths[::-1])


def _divisor_row(series: _Series, step: int, nearby: float, period: int) -> int | None:
    """A divisor of `period` that stands out as a row in its own right."""
    rows = [each for each in divisors(period)[:-1] if each % step == 0 and each > 7 * step]
    if not rows:
        return None
    costs = series.costs(step, rows)
    standing = np.minimum(series.costs(step, [row - 4 * step for row in rows]), nearby) - costs
    standing -= 3 * _MIN_GAIN * (np.array(rows) <= _SHORT_PERIODS // 2)
    return rows[standing.argmax()] if standing.max() > 2 * _MIN_GAIN else None


def _row_and_plane(series: _Series, step: int, nearby: float, first: int) -> list[int]:
    """Given the most telling distance, which may be either, find the other if there is one."""
    if row := _divisor_row(series, step, nearby, first):
        shorter = _divisor_row(series, step, nearby, row)
        return [shorter, row] if shorter else [row, first]

    planes = list(range(6 * first, min(series.values.size // 3, 1100 * first), first))
    if not planes:
        return [first]
    planes = [planes[index] for index in np.sort(series.costs(step, planes, 48).argsort()[:12])]
    plane, plane_cost = _shortest_good(planes, series.costs(step, planes), _DIVISOR_SLACK)
    beside = series.costs(step, [plane - 3 * first, plane + 3 * first, 4 * first]).min()
    return [first, plane] if plane_cost < beside - 2 * _MIN_GAIN else [first]


def divisors(number: int) -> list[int]:
    small = np.arange(1, math.isqrt(number) + 1)
    small = small[number % small == 0].tolist()
    return sorted({*small, *(number // each for each in small)})


def is_table(values: np.ndarray, fills: Holes) -> bool:
    """Whether neighbouring columns, along the last axis, hold different kinds of numbers."""
    count = values.shape[-1]
    rows = values.size // count
    if count > (MAX_COLUMNS if values.ndim == 2 else 16) or values.shape[-2] < _MIN_ROWS:
        return False
    if rows < _MIN_ROWS_FOR_A_COLUMN * count:
        return False
    at, steps = sampling.places(rows - 1, None, max(32, 512 // count)), np.zeros((count, 2))
    wide = values.astype(np.float32) if values.itemsize < 4 else values
    kernels.planner.survey.column_steps(flat_input(wide), hole_flags(fills), at, steps)
    unlike = 0
    for (moving, logs), (other, other_logs) in itertools.pairwise(steps.tolist()):
        octaves = abs(logs / moving - other_logs / other) if min(moving, other) >= 8 else 0
        unlike += max(
            abs(moving - other) > _UNLIKE_MOVING_SHARE * at.size,
            min(int(octaves / _UNLIKE_OCTAVES), 2),
        )
    return unlike >= max(1, (count - 1) / 3)


def repeats_down_columns(values: np.ndarray, fills: Holes) -> bool:
    """Whether short rows hold columns that copy one another, as the corners of cells do."""
    count = values.shape[-1]
    if not 1 < count <= _MAX_TURNED or values.size < _MIN_ROWS * _MIN_ROWS or values.itemsize < 4:
        return False
    down = Repeats(values, fills, 4, count).share
    return down > _REPEATS_TO_TURN and 1 - down < 0.7 * (1 - Repeats(values, fills, 4).share)


def group_columns(columns: np.ndarray) -> list[int]:
    """How many columns each plan should take, for a table with its last axis first.

    A plan has a price in time. Many short columns of full precision gain nothing from one each,
    as the coders follow their scales anyway.
    """
    count, length = len(columns), columns[0].size
    if columns.dtype.kind != "f" or columns.ndim > 2 or count < 8 or length > _SHORT_COLUMN:
        return [1] * count
    few = columns[:, sampling.places(length, None, 12)].astype(np.float64)
    scaled = few[..., np.newaxis] * digits.POWERS[:12]
    slack = np.abs(scaled) * (2 * float(np.finfo(columns.dtype).eps))
    round_numbers = ((np.abs(scaled - np.rint(scaled)) <= slack) & (slack < 0.01)).any(2)
    precise = ((round_numbers | ~np.isfinite(few)).sum(1) < 3).tolist()
    counts = []
    for alike, run in itertools.groupby(precise):
        size = len(list(run))
        counts += [size] if alike else [1] * size
    return counts


def is_narrow_field(values: np.ndarray) -> bool:
    """Whether rows are so short that most values are at an edge, yet smooth from end to end.

    Such an array is predicted better with its long axis last.
    """
    if values.ndim != 2 or not 4 < values.shape[1] < 30 or values.shape[0] < 1024:
        return False
    rows = values[sampling.places(len(values), None, 32)].astype(np.float64)
    return bool(
        np.abs(np.diff(rows)).mean() < _MAX_SMOOTH_STEP * np.abs(rows[:, 0] - rows[:, -1]).mean()
    )
