"""Fits a linear predictor to an array: which neighbours, and with what weights."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.float_formats import FORMATS
from floatcomp.codecs.levels import FilterSearch
from floatcomp.codecs.node import FLOATS, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import LANES, hole_flags
from floatcomp.codecs.numeric.planner import neighbourhoods, sampling
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.planner.neighbourhoods import Neighbours
from floatcomp.codecs.numeric.planner.prediction import DeltaCosts
from floatcomp.codecs.numeric.planner.regression import WeightedRegression, padded
from floatcomp.codecs.numeric.planner.sampling import Field
from floatcomp.codecs.numeric.predict import differences
from floatcomp.codecs.numeric.predict.lanes import LaneLayout, Margins, whole_tiles
from floatcomp.codecs.numeric.predict.predicted import Filters, Predictor, in_safe_range

_MIN_VALUES = 4096
_MIN_BITS = 0.3  # for each value
_NOISE_DIFFERENCE_BITS = 0.45  # differences of independent values cost this much more, or worse
_MAX_STILL_SHARE = 0.15
_FIRST_PASS_NEIGHBOURS = 10
_STEERING_GAIN = 6
_MOSTLY_CLEAR = 0.7
# The shares of the saving that is needed which the first pass and the whole fit must show.
_FIRST_PASS_SHARE, _FIT_SHARE = 0.35, 0.8
_VERY_SMOOTH_BITS = 12  # where differences save this much, far neighbours may save what near do not
_MAX_EDGE_SHARE = 0.6  # of values, beyond which an edge gets no filter of its own
_MAX_SINGLE_GAIN = 64  # the sum of weights that float32 arithmetic bears

Tap = tuple[int, float]  # an offset in the stream, and a weight


class _Solved(NamedTuple):
    """A regression on the neighbours with these `numbers`, solved for each part of the stream."""

    regression: WeightedRegression
    numbers: list[int]
    solutions: list[list[float]]


def handicap(field: Field, effort: Effort) -> float:
    """The factor by which a predictor must beat differences, for being slower to decode."""
    narrow, wide_words = field.values.shape[-1] < 4 * LANES, field.values.itemsize == 8
    slowness = 1 + wide_words / 2 + narrow + (field.holes is not None)
    return 1.002 + effort.level.min_predictor_gain * slowness


def _is_hopeless(field: Field, deltas: DeltaCosts, effort: Effort) -> bool:
    if min(field.values.size, 2 * field.present) < _MIN_VALUES or field.values.itemsize < 4:
        return True
    noise = deltas.is_white or min(deltas.axis_bits) > deltas.plain_bits + _NOISE_DIFFERENCE_BITS
    # Differences give exact repeats away, and a fit would not.
    still = deltas.bits > 8 and deltas.still_share > _MAX_STILL_SHARE
    return deltas.bits < _MIN_BITS or noise or (still and Step.TRIALS not in effort.allowed)


def fit(field: Field, deltas: DeltaCosts, search: FilterSearch, effort: Effort) -> Predictor | None:
    """None if the sample allows no sound fit, or shows too little gain."""
    if _is_hopeless(field, deltas, effort):
        return None
    values, holes, hurried = field.values, field.holes, effort.level.prefer_speed
    needed = deltas.bits * (1 - 1 / handicap(field, effort)) if hurried else -math.inf
    layout, floats = neighbourhoods.choose_layout(values.shape), values.dtype.kind == "f"
    count = search.candidates + 6 * (values.ndim == 1)
    around = neighbourhoods.candidates(values.shape, deltas.axis_bits, deltas.plain_bits, count)
    count = min(effort.samples, max(16 * search.candidates, values.size // 256))
    at = sampling.inner_places(values.shape, around.margins, holes, count)
    terms = differences.terms_of(deltas.strides)
    distances = list(dict.fromkeys([0, *around.distances, *terms]))
    near = np.zeros((len(distances) + 2, padded(at.size)))
    clear = kernels.planner.least_squares.gather(
        flat_input(values), hole_flags(holes), at, np.array(distances), near
    )
    largest = np.sort(np.abs(near[-1])).item(-1 - at.size // 200)
    if not (largest > 1e-100 and (floats or largest < 2**50)):
        return None
    unit = 2.0 ** (deltas.unused_bits - FORMATS[values.itemsize].mantissa_bits) * floats
    weights, with_holes = np.empty(near.shape[1]), clear < _MOSTLY_CLEAR * at.size
    active = kernels.planner.least_squares.weigh(
        near, unit, largest * 1e-30 if floats else 1.0, with_holes, weights
    )
    if active < 2 * len(distances):
        return None

    fitter = _Fitter(near, weights, around, deltas, search, 2 * values.size)
    rows = np.array([distances.index(term) for term in terms])
    saving = kernels.planner.least_squares.saving
    refined, misses = fitter.first_pass(active)
    bends = len(deltas.strides) - len(set(deltas.strides))
    rough = deltas.plain_bits - deltas.bits < _VERY_SMOOTH_BITS and not bends
    # Differences along three axes take most of the first pass's neighbours, so it shows no gain.
    telling = rough and len(deltas.strides) < 3
    if telling and saving(near, rows, refined, misses) < _FIRST_PASS_SHARE * needed:
        return None
    interior, spread = fitter.fit_interior(refined)
    if saving(near, rows, refined, interior.regression.misses) < _FIT_SHARE * needed:
        return None
    # A hole is filled about as well as a difference predicts, which only a finer filter minds.
    steered = (
        holes is not None and values.ndim > 1 and fitter.small_step() > _STEERING_GAIN * spread
    )
    fits, margins = fitter.fit_edges(interior, layout, spread, steered)

    gain = max(sum(map(abs, each[:-1])) for fit in fits if fit for each in fit.solutions)
    single = (
        values.itemsize == 4
        and gain < _MAX_SINGLE_GAIN
        and largest * gain * 2**-22 < max(spread, 0.3 * (not floats))
    )
    single = single and (2**-40 < largest < 2**50 if floats else largest < 2**21)
    size = 4 if single else 8
    skew = 0 if layout.strips else layout.width // 2
    ends = [
        min(whole_tiles(layout.offset(limit) // LANES + skew), layout.steps)
        for limit in around.outer
    ]
    ends.append(layout.steps)
    parts = [_assemble(fits, ends.index(end), end, around, size) for end in sorted(set(ends))]
    hole_offsets = layout.offset(around.fillers[0]), layout.offset(around.fillers[1])
    start = fitter.median * in_safe_range(fitter.median, size)
    return Predictor(
        layout, margins, floats, deltas.unused_bits, hole_offsets, start, parts, steered
    )


class _Fitter:
    """`near` has a row for the values and then for each neighbour, and `weights` their weights."""

    def __init__(
        self,
        near: np.ndarray,
        weights: np.ndarray,
        around: Neighbours,
        deltas: DeltaCosts,
        search: FilterSearch,
        reach: int,
    ) -> None:
        self.near, self.weights, self.around = near, weights, around
        self.deltas, self.search = deltas, search
        self.limits = [*around.outer, reach]  # a part's neighbours stay under half of its limit
        self.counted = weights > 0
        self.ordered = np.sort(near[1][self.counted])
        self.median = self.ordered.item(self.ordered.size // 2)
        self.tolerance = 2 * math.log(2) * search.tap_gain * min(deltas.axis_bits)
        self.tolerance += 2 / near.shape[1]

    def _solve(
        self, numbers: list[int], weights: np.ndarray, most: int, tolerance: float
    ) -> _Solved:
        rows = [0, *[number + 1 for number in numbers]]
        regression = WeightedRegression(self.near, rows, self.median, weights)
        distances = [2 * self.around.distances[number] for number in numbers]
        bans = ([distance > limit for distance in distances] for limit in self.limits)
        return _Solved(regression, numbers, [regression.solve(b, most, tolerance) for b in bans])

    def _lower_quartile(self, sizes: np.ndarray) -> float:
        return np.sort(sizes[self.counted]).item(self.ordered.size // 4)

    def small_step(self) -> float:
        return self._lower_quartile(np.abs(self.near[0] - self.near[1]))

    def first_pass(self, active: int) -> tuple[np.ndarray, np.ndarray]:
        """Weights that follow the errors of the nearest neighbours, and the errors with those."""
        rows = list(range(min(_FIRST_PASS_NEIGHBOURS, len(self.around.distances)) + 1))
        misses = WeightedRegression(self.near, rows, self.median, self.weights).misses
        weights = self.weights / (misses / 2 + (np.sort(misses).item(-1 - active // 2) + 1e-18))
        return weights, WeightedRegression(self.near, rows, self.median, weights).misses

    def fit_interior(self, weights: np.ndarray) -> tuple[_Solved, float]:
        """The fit, and the size of its smaller errors."""
        numbers = list(range(len(self.around.distances)))
        found = self._solve(numbers, weights, self.search.taps, self.tolerance)
        return found, self._lower_quartile(found.regression.misses / weights)

    def fit_edges(
        self, interior: _Solved, layout: LaneLayout, spread: float, steered: bool
    ) -> tuple[list[_Solved | None], Margins]:
        """Add fits for the sides and for the top, where they pay; each keeps to its edge's line."""
        across, height = self.around.across, self.around.height
        used = [
            each for each, weight in zip(across, interior.solutions[-1], strict=False) if weight
        ]
        # At an edge, wrapped neighbours undo what prediction saves.
        edge = self.ordered.size // 16
        deviation = (self.ordered.item(-1 - edge) - self.ordered.item(edge)) / 3
        saved = max(0.0, math.log2((deviation + 1e-300) / (4 * spread + 1e-300)))
        stake = saved / max(self.deltas.plain_bits - saved, 3)
        fits: list[_Solved | None] = [interior]
        reaches: list[int] = []
        for axis, length in enumerate((layout.lag if layout.strips else layout.width, height)):
            steps = [0, *[each[axis] for each in used]]
            before, after = min(max(steps), 255), min(-min(steps), 255)
            share = (before + after) / length
            numbers = [number for number, each in enumerate(across) if not each[axis]]
            pays = steered or share * stake > 3 * self.search.tap_gain
            if numbers and pays and share < _MAX_EDGE_SHARE:
                numbers.sort(key=self.around.distances.__getitem__)
                fits.append(self._solve(numbers, self.weights, 10, 2 * self.tolerance))
                reaches += before, after
            else:
                fits.append(None)
                reaches += 0, 0
        return fits, Margins(reaches[0], reaches[1], reaches[2], reaches[3], height)


def _in_fast_order(taps: list[Tap]) -> list[Tap]:
    """The nearest tap has only just been decoded, so it goes last, and without a partner."""
    taps.sort(reverse=True)
    if taps and len(taps) % 2 == 0 and taps[-1][0] == LANES:
        taps.insert(0, (taps[0][0], 0.0))
    return taps


def _assemble(
    fits: list[_Solved | None], part: int, end: int, around: Neighbours, size: int
) -> Filters:
    taps: list[list[Tap]] = [[], [], []]
    constants = [0.0] * 3
    for kind, fit in enumerate(fits):
        if fit:
            *weights, constant = fit.regression.rounded(
                fit.solutions[part], 20 if size == 4 else 52
            )
            pairs = zip(fit.numbers, weights, strict=True)
            taps[kind] = _in_fast_order(
                [(around.offsets[n], weight) for n, weight in pairs if weight]
            )
            constants[kind] = constant * in_safe_range(constant, size)
    joined = [*taps[0], *taps[1], *taps[2]]
    offsets = np.array([offset for offset, _ in joined], np.uint32)
    reals = np.array([*(weight for _, weight in joined), *constants], FLOATS[size])
    counts = len(taps[0]), len(taps[1]), len(taps[2])
    return Filters(end, counts, flat_input(offsets), flat_input(reals))
