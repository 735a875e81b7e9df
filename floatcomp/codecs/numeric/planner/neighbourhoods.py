"""Which earlier values a predictor is offered, and the layout that keeps them within reach."""

import functools
import itertools
import math

import numpy as np

from floatcomp.codecs.numeric.entropy.lane_streams import LANES
from floatcomp.codecs.numeric.planner import sampling
from floatcomp.codecs.numeric.predict import lanes
from floatcomp.codecs.numeric.predict.lanes import MIN_STRIPS_WIDTH, LaneLayout

_MIN_ROW = 30  # a shorter row leaves a wavefront no room for neighbours up and to the right

Move = tuple[int, ...]


def choose_layout(shape: tuple[int, ...]) -> LaneLayout:
    size = math.prod(shape)
    width = next(w for w in itertools.accumulate(shape[::-1], int.__mul__) if w >= _MIN_ROW)
    rows = size // width
    if rows >= 32 or (rows >= 8 and width < 2048):
        return lanes.layout(rows, width, strips=False)
    return lanes.layout(*((rows, width) if width >= MIN_STRIPS_WIDTH else (1, size)), strips=True)


@functools.lru_cache(256)
def _nearest_moves(lengths: Move, remoteness: tuple[float, ...], count: int) -> list[Move]:
    """Offsets of earlier values, nearest first. `remoteness` scales distances on each axis."""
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


def candidates(
    shape: Move, layout: LaneLayout, axis_bits: list[float], plain_bits: float, count: int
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


def context_offsets(values: np.ndarray, layout: LaneLayout) -> list[int]:
    """Where in the interleaved stream the nearest neighbours' residuals are."""
    strides = sampling.strides_of(values)
    near = [*strides, *(2 * stride for stride in strides[:2])]
    for short, long in itertools.pairwise(strides):
        near += [long - short, long + short] if long > 4 else [3 * long, 4 * long]
    return [layout.offset(distance) for distance in near]
