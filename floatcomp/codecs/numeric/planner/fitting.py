"""Fits a linear predictor to an array: which neighbours, and with what weights."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.float_formats import FORMATS
from floatcomp.codecs.levels import FilterSearch
from floatcomp.codecs.node import FLOATS, Holes, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import LANES
from floatcomp.codecs.numeric.planner import neighbourhoods, sampling
from floatcomp.codecs.numeric.planner.prediction import DeltaCosts
from floatcomp.codecs.numeric.planner.regression import WeightedRegression
from floatcomp.codecs.numeric.predict.lanes import LaneLayout, Margins, whole_tiles
from floatcomp.codecs.numeric.predict.predicted import Filters, Predictor, in_safe_range

MIN_VALUES = 4096

_MIN_LEADING_SHARE = 1 / 80  # a first plane smaller than this gets no filters of its own
_FIRST_PASS_NEIGHBOURS = 10
_STEERING_GAIN = 6
_MOSTLY_CLEAR = 0.7
_MAX_MAGNITUDE = 1e100  # squares of larger samples would overflow
_MAX_EDGE_SHARE = 0.6  # of values, beyond which an edge gets no filter of its own
_MAX_SINGLE_GAIN = 64  # the sum of weights that float32 arithmetic bears

Tap = tuple[int, float]  # an offset in the stream, and a weight


class _Solved(NamedTuple):
    """A regression on the neighbours at `distances`, solved for each part of the stream."""

    regression: WeightedRegression
    distances: list[int]
    solutions: list[list[float]]


def fit(
    values: np.ndarray,
    holes: Holes,
    unused_bits: int,
    deltas: DeltaCosts,
    search: FilterSearch,
    samples: int,
) -> Predictor | None:
    """`values` is int32, int64, float32 or float64. None if the sample allows no sound fit."""
    layout, floats = neighbourhoods.choose_layout(values.shape), values.dtype.kind == "f"
    count = search.candidates + 6 * (values.ndim == 1)
    moves = neighbourhoods.candidates(
        values.shape, layout, deltas.axis_bits, deltas.plain_bits, count
    )
    strides = sampling.strides_of(values)
    # The first neighbour is the base of all terms, so even the first plane must have it.
    inner = [s for s in strides if s in moves and s < values.size * _MIN_LEADING_SHARE] or [1]
    inner.sort(key=lambda stride: deltas.axis_bits[strides.index(stride)])
    distances = [inner[0], *(distance for distance in moves if distance != inner[0])]
    fillers = inner[0], inner[:2][-1]

    count = min(samples, max(16 * search.candidates, values.size // 256))
    near = _sample(values, holes, fillers, distances, list(moves.values()), count)
    sizes = np.abs(near).max(0)
    near, sizes = (
        (near, sizes)
        if sizes.max() < _MAX_MAGNITUDE
        else (near[:, sizes < _MAX_MAGNITUDE], sizes[sizes < _MAX_MAGNITUDE])
    )
    if sizes.size < 4 * len(distances):
        return None
    largest = float(np.sort(sizes)[-1 - sizes.size // 200])
    if not (largest > 1e-100 and (floats or largest < 2**50)):
        return None
    grain = sizes * 2.0 ** (unused_bits - FORMATS[values.itemsize].mantissa_bits) if floats else 1.0
    fitter = _Fitter(near, distances, grain + largest * 1e-30, deltas, search)

    outer = [s for s in strides[1:] if s > inner[0] and s >= values.size * _MIN_LEADING_SHARE]
    fits, spread = fitter.fit_interior([*outer, 2 * values.size])
    # A hole is filled about as well as a difference predicts, which only a finer filter minds.
    step = float(np.sort(np.abs(near[0] - near[1]))[sizes.size // 4])
    steered = holes is not None and values.ndim > 1 and step > _STEERING_GAIN * spread
    margins = fitter.fit_edges(
        fits, layout, values.shape, [*outer, 2 * values.size], spread, steered
    )

    gain = max(sum(map(abs, each[:-1])) for fit in fits if fit for each in fit.solutions)
    single = (
        values.itemsize == 4
        and gain < _MAX_SINGLE_GAIN
        and largest * gain * 2**-22 < max(spread, 0.3 * (not floats))
    )
    single = single and (2**-40 < largest < 2**50 if floats else largest < 2**21)
    size = 4 if single else 8
    skew = 0 if layout.strips else layout.width // 2
    ends = [min(whole_tiles(layout.offset(limit) // LANES + skew), layout.steps) for limit in outer]
    ends.append(layout.steps)
    parts = [_assemble(fits, ends.index(end), end, layout, size) for end in sorted(set(ends))]
    hole_offsets = layout.offset(fillers[0]), layout.offset(fillers[1])
    start = fitter.median * in_safe_range(fitter.median, size)
    return Predictor(layout, margins, floats, unused_bits, hole_offsets, start, parts, steered)


def _sample(
    values: np.ndarray,
    holes: Holes,
    fillers: tuple[int, int],
    distances: list[int],
    moves: list[neighbourhoods.Move],
    count: int,
) -> np.ndarray:
    """Values away from the edges, and their neighbours. Holes that are hard to avoid get filled."""
    reaches = [(max(steps), max(0, -min(steps))) for steps in zip(*moves, strict=True)]
    margins = ((0, 0),) * (values.ndim - len(reaches)) + tuple(reaches)
    at = sampling.inner_places(values.shape, margins, holes, count)
    if holes is not None:
        clear = ~sampling.neighbours(holes, at, distances).any(0)
        if np.count_nonzero(clear) > _MOSTLY_CLEAR * at.size:
            at = flat_input(at[clear])
        else:
            values = _scratch.copy(values)
            kernels.numeric.predictor.blur_holes(values.reshape(-1), flat_input(holes), *fillers)
    return sampling.neighbours(values, at, [0, *distances]).astype(np.float64)


class _Fitter:
    def __init__(
        self,
        near: np.ndarray,
        distances: list[int],
        grain: np.ndarray | float,
        deltas: DeltaCosts,
        search: FilterSearch,
    ) -> None:
        self.near, self.distances, self.deltas, self.search = near, distances, deltas, search
        self.median = float(np.sort(near[1])[near.shape[1] // 2])
        # An error costs its logarithm, so each sample counts relative to the size of its own.
        roughness = np.abs(near[2:8] - near[1]).sum(0) + np.abs(near[0] - near[1]) / 4
        self.active = int(np.count_nonzero(roughness))
        self.sample_weights = np.where(roughness > 0, 1 / (roughness + grain), 0)
        self.tolerance = 2 * math.log(2) * search.tap_gain * min(deltas.axis_bits)
        self.tolerance += 2 / near.shape[1]

    def _solve(
        self,
        regression: WeightedRegression,
        distances: list[int],
        limits: list[int],
        most: int,
        tolerance: float,
    ) -> _Solved:
        bans = ([2 * distance > limit for distance in distances] for limit in limits)
        return _Solved(
            regression, distances, [regression.solve(ban, most, tolerance) for ban in bans]
        )

    def fit_interior(self, limits: list[int]) -> tuple[list[_Solved | None], float]:
        """The fit, and the size of its smaller errors. A part's neighbours stay under its limit."""
        misses = WeightedRegression(
            self.near[: _FIRST_PASS_NEIGHBOURS + 1], self.median, self.sample_weights
        ).misses
        sample_weights = self.sample_weights / (
            misses / 2 + np.sort(misses)[-1 - self.active // 2] + 1e-18
        )
        regression = WeightedRegression(self.near, self.median, sample_weights)
        errors = np.sort((regression.misses / sample_weights)[sample_weights > 0])
        found = self._solve(regression, self.distances, limits, self.search.taps, self.tolerance)
        return [found], float(errors[errors.size // 4]) if errors.size else 0.0

    def fit_edges(
        self,
        fits: list[_Solved | None],
        layout: LaneLayout,
        shape: tuple[int, ...],
        limits: list[int],
        spread: float,
        steered: bool,
    ) -> Margins:
        """Add fits for the sides and for the top, where they pay; each keeps to its edge's line."""
        assert fits[0]
        lengths = np.cumprod(shape[::-1]).tolist()
        height = next((length // layout.width for length in lengths if length > layout.width), 1)

        def across(distance: int) -> tuple[int, int]:
            up = (distance + layout.width // 2) // layout.width if layout.rows > 1 else 0
            within = up if height == layout.rows else (up + height // 2) % height - height // 2
            return distance - up * layout.width, within

        weights = fits[0].solutions[-1]
        used = [across(d) for d, weight in zip(self.distances, weights, strict=False) if weight]
        # At an edge, wrapped neighbours undo what prediction saves.
        saved = max(0.0, math.log2((float(self.near[0].std()) + 1e-300) / (4 * spread + 1e-300)))
        stake = saved / max(self.deltas.plain_bits - saved, 3)
        reaches: list[int] = []
        for axis, length in enumerate((layout.lag if layout.strips else layout.width, height)):
            steps = [0, *(each[axis] for each in used)]
            before, after = min(max(steps), 255), min(-min(steps), 255)
            share = (before + after) / length
            rows = [i for i, distance in enumerate(self.distances) if not across(distance)[axis]]
            rows.sort(key=self.distances.__getitem__)
            if (
                rows
                and (steered or share * stake > 3 * self.search.tap_gain)
                and share < _MAX_EDGE_SHARE
            ):
                near = self.near[[0, *(row + 1 for row in rows)]]
                regression = WeightedRegression(near, self.median, self.sample_weights)
                distances = [self.distances[row] for row in rows]
                fits.append(self._solve(regression, distances, limits, 10, 2 * self.tolerance))
                reaches += before, after
            else:
                fits.append(None)
                reaches += 0, 0
        return Margins(reaches[0], reaches[1], reaches[2], reaches[3], height)


def _in_fast_order(taps: list[Tap]) -> list[Tap]:
    """The nearest tap has only just been decoded, so it goes last, and without a partner."""
    taps.sort(reverse=True)
    if taps and len(taps) % 2 == 0 and taps[-1][0] == LANES:
        taps.insert(0, (taps[0][0], 0.0))
    return taps


def _assemble(
    fits: list[_Solved | None], part: int, end: int, layout: LaneLayout, size: int
) -> Filters:
    taps: list[list[Tap]] = [[], [], []]
    constants = [0.0] * 3
    for kind, fit in enumerate(fits):
        if fit:
            *weights, constant = fit.regression.rounded(
                fit.solutions[part], 20 if size == 4 else 52
            )
            pairs = zip(map(layout.offset, fit.distances), weights, strict=True)
            taps[kind] = _in_fast_order([(offset, weight) for offset, weight in pairs if weight])
            constants[kind] = constant * in_safe_range(constant, size)
    joined = [*taps[0], *taps[1], *taps[2]]
    offsets = np.array([offset for offset, _ in joined], np.uint32)
    reals = np.array([*(weight for _, weight in joined), *constants], FLOATS[size])
    counts = len(taps[0]), len(taps[1]), len(taps[2])
    return Filters(end, counts, flat_input(offsets), flat_input(reals))
