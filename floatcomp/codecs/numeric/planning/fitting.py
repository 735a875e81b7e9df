"""Fits a linear predictor to an array: which neighbours, and with what weights."""

import functools
import itertools
import math

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Holes, flat_input
from floatcomp.codecs.numeric import lanes, predicted
from floatcomp.codecs.numeric.lane_streams import LANES
from floatcomp.codecs.numeric.lanes import MIN_STRIPS_WIDTH, Layout
from floatcomp.codecs.numeric.planning import sampling
from floatcomp.codecs.numeric.planning.effort import Effort
from floatcomp.codecs.numeric.predicted import Filter, Predictor

MIN_VALUES = 4096

_MIN_ROW = 30  # a shorter row leaves a wavefront no room for neighbours up and to the right
_MIN_LEADING_SHARE = 1 / 80  # a first plane smaller than this gets no filter of its own

Move = tuple[int, ...]


def choose_layout(shape: tuple[int, ...]) -> Layout:
    size = math.prod(shape)
    width = next(w for w in itertools.accumulate(shape[::-1], int.__mul__) if w >= _MIN_ROW)
    rows = size // width
    if rows >= 32 or (rows >= 8 and width < 2048):
        return lanes.layout(rows, width, strips=False)
    return lanes.layout(*((rows, width) if width >= MIN_STRIPS_WIDTH else (1, size)), strips=True)


@functools.lru_cache(256)
def _nearest_moves(lengths: Move, remoteness: tuple[float, ...], count: int) -> list[Move]:
    """Steps back to earlier values, nearest first, when a step along each axis is so remote."""
    radius = (count, 6, 3, 2)[len(lengths) - 1]
    reaches = [
        min(length - 1, count if far == 1 and sorted(remoteness)[1:2] >= [3] else radius)
        for length, far in zip(lengths, remoteness, strict=True)
    ]
    moves = [
        move
        for move in itertools.product(*(range(-reach, reach + 1) for reach in reaches))
        if move > (0,) * len(move)
    ]

    def rank(move: Move) -> tuple[bool, float]:
        distance = math.hypot(*(step * far for step, far in zip(move, remoteness, strict=True)))
        # Steps that are all backwards complete the Lorenzo predictor, so they go first.
        return sum(map(abs, move)) > 1, distance * (1 if min(move) >= 0 else 1.15)

    return sorted(moves, key=rank)[: 2 * count]


def _candidates(
    shape: Move, layout: Layout, axis_bits: list[float], plain_bits: float, count: int
) -> dict[int, Move]:
    """Moves by their flat distance. `axis_bits` is the cost of differences, last axis first."""
    lengths, least = shape[-len(axis_bits) :], min(axis_bits)
    remoteness = tuple(
        1.0
        if bits == least
        else 8.0
        if bits > plain_bits
        else min(2.5, 1 + (bits - least) // 1 / 4)
        for bits in axis_bits[::-1]
    )
    strides = [math.prod(lengths[axis + 1 :]) for axis in range(len(lengths))]
    found: dict[int, Move] = {}
    for move in _nearest_moves(lengths, remoteness, count):
        distance = sum(map(int.__mul__, move, strides))
        if distance > 0 and LANES <= layout.offset(distance) <= LANES * layout.steps:
            found.setdefault(distance, move)
    return dict(itertools.islice(found.items(), count))


def _padded(count: int) -> int:
    return -(-count // LANES) * LANES


def _decompose(terms: np.ndarray, trust: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Weighted least squares for the last row of `terms` from the others.

    Return the input of `kernels.least_squares.prune`, the squared error, and each sample's error.
    """
    count, samples = terms.shape[0] - 1, _padded(terms.shape[1])
    table = np.zeros((count + 1, samples + _padded(count)))
    np.multiply(terms, trust, out=table[:, : terms.shape[1]])
    table.ravel()[samples : count * (table.shape[1] + 1) : table.shape[1] + 1] = 1
    inverse = np.zeros((count + 1, _padded(count)))
    error = kernels.least_squares.orthogonalize(table.ravel(), count, samples, inverse[-1])
    inverse[:count, :count] = table[:count, samples : samples + count].T
    return inverse, error, table[-1, : terms.shape[1]] / trust


def _terms(near: np.ndarray, level: float) -> np.ndarray:
    """From the value and its neighbours: their differences from the first neighbour, and more."""
    terms = np.empty((near.shape[0] + 1, near.shape[1]))
    np.subtract(near[2:], near[1], out=terms[:-3])
    np.subtract(near[1], level, out=terms[-3])
    terms[-2] = 1
    np.subtract(near[0], near[1], out=terms[-1])
    return terms


def _as_filter(
    weights: np.ndarray, offsets: list[int], level: float, end: int, arithmetic_bytes: int
) -> Filter:
    """Round the weights of `_terms` such that their sum, which matters most, stays exact."""
    largest = float(np.abs(weights[:-1]).sum()) + 1
    unit = 2.0 ** (math.frexp(largest)[1] - (20 if arithmetic_bytes == 4 else 52))
    *others, of_level = (np.rint(weights[:-1] / unit) * unit).tolist()
    taps = zip(offsets, [1 + of_level - sum(others), *others], strict=True)
    # Far taps first: the nearest, which the last step has only just produced, can arrive late.
    kept = sorted(((offset, weight) for offset, weight in taps if weight), reverse=True)
    bias = float(weights[-1]) - level * of_level
    bias *= predicted.is_tame(bias, arithmetic_bytes)
    return predicted.new_filter(
        end, [offset for offset, _ in kept], [*(weight for _, weight in kept), bias], arithmetic_bytes
    )


def fit(
    values: np.ndarray,
    holes: Holes,
    unused_bits: int,
    axis_bits: list[float],
    plain_bits: float,
    effort: Effort,
) -> Predictor | None:
    """`values` is int32, int64, float32 or float64. None if no sound predictor comes out."""
    layout, floats = choose_layout(values.shape), values.dtype.kind == "f"
    count = effort.candidates + 6 * (values.ndim == 1)
    moves = _candidates(values.shape, layout, axis_bits, plain_bits, count)
    strides = sampling.strides_of(values)
    # The first neighbour is the base of all terms, so it must be in the same row or plane.
    inner = [s for s in strides if s in moves and s * _MIN_LEADING_SHARE**-1 < values.size] or [1]
    inner.sort(key=lambda stride: axis_bits[strides.index(stride)])
    distances = [inner[0], *(distance for distance in moves if distance != inner[0])]
    fillers = inner[0], inner[:2][-1]

    if holes is not None:
        values = values.copy()
        kernels.predictor.blur_holes(values.reshape(-1), flat_input(holes), *fillers)
    steps = list(zip(*moves.values(), strict=True))
    margins = ((0, 0),) * (values.ndim - len(steps)) + tuple(
        (max(s), max(0, -min(s))) for s in steps
    )
    samples = min(effort.samples, max(384, values.size // 256))
    at = sampling.inner_places(values.shape, margins, holes, samples)
    near = sampling.neighbours(values, at, [0, *distances]).astype(np.float64)
    sizes = np.abs(near).max(0)
    if not sizes.max() < 1e100:
        near, sizes = near[:, sizes < 1e100], sizes[sizes < 1e100]
    if near.shape[1] < 4 * len(distances):
        return None
    largest = float(np.sort(sizes)[-1 - sizes.size // 200])
    if not (largest > 1e-100 and (floats or largest < 2**50)):
        return None

    level = float(np.sort(near[1])[sizes.size // 2])
    terms = _terms(near, level)
    # Errors cost their logarithm, so each sample counts relative to the size that its error has.
    grain = sizes * 2.0 ** (unused_bits - np.finfo(values.dtype).nmant) if floats else 1.0
    roughness = np.abs(terms[: min(6, len(distances) - 1)]).sum(0) + np.abs(terms[-1]) / 4
    active = roughness > 0
    trust = np.where(active, 1 / (roughness + grain + largest * 1e-30), 1e-30 / largest)
    _, _, misses = _decompose(terms[[*range(min(9, len(terms) - 3)), -2, -1]], trust)
    relative = np.abs(misses) * trust
    typical = float(np.sort(relative)[-1 - np.count_nonzero(active) // 2]) + 1e-18
    trust /= relative / 2 + typical
    inverse, error, misses = _decompose(terms, trust)

    spread = float(np.sort(np.abs(misses))[-1 - np.count_nonzero(active) * 3 // 4])
    spread = max(spread, 0 if floats else 0.3, largest * 1e-17)
    tolerance = 2 * math.log(2) * effort.tap_gain * min(axis_bits) + 2 / sizes.size
    outer = [s for s in strides[1:] if s > inner[0] and s > values.size * _MIN_LEADING_SHARE]
    fits = []
    for limit in [*outer, 2 * values.size]:
        banned = np.array([2 * distance > limit for distance in distances[1:]] + [False, False])
        weights = np.empty(banned.size)
        kernels.least_squares.prune(
            inverse.flatten(), error, banned, effort.taps + 1, tolerance, weights
        )
        reach = layout.offset(limit) // LANES + (0 if layout.strips else layout.width // 2)
        fits.append((weights, min(reach, layout.steps) if limit < values.size else layout.steps))
    gain = max(float(np.abs(weights[:-1]).sum()) for weights, _ in fits) + 1
    if not gain < predicted.MAX_WEIGHT / 4 or not all(np.isfinite(w[-1]) for w, _ in fits):
        return None

    single = values.itemsize == 4 and largest * gain * 2**-22 < spread and gain < 64
    single = single and (2**-40 < largest < 2**50 if floats else largest < 2**21)
    arithmetic_bytes = 4 if single else 8
    offsets = [layout.offset(distance) for distance in distances]
    filters = [_as_filter(weights, offsets, level, end, arithmetic_bytes) for weights, end in fits]
    hole_offsets = layout.offset(fillers[0]), layout.offset(fillers[1])
    start = level * predicted.is_tame(level, arithmetic_bytes)
    return Predictor(layout, floats, unused_bits, hole_offsets, start, filters)


def context_offsets(values: np.ndarray, layout: Layout) -> list[int]:
    """Where in the interleaved stream the nearest neighbours' residuals are."""
    strides = sampling.strides_of(values)
    near = [*strides, *(2 * stride for stride in strides[:2])]
    for short, long in itertools.pairwise(strides):
        near += [long - short, long + short] if long > 4 else [3 * long, 4 * long]
    return [layout.offset(distance) for distance in near]
