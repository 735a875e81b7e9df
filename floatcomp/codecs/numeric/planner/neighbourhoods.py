"""Which earlier values a predictor is offered, and the layout that keeps them within reach."""

import functools
import itertools
import math
from typing import NamedTuple

from floatcomp.codecs.numeric.entropy.lane_streams import LANES
from floatcomp.codecs.numeric.predict import lanes
from floatcomp.codecs.numeric.predict.lanes import MIN_STRIPS_WIDTH, LaneLayout

_MIN_ROW = 30  # a shorter row leaves a wavefront no room for neighbours up and to the right
_MIN_LEADING_SHARE = 1 / 80  # a first plane smaller than this gets no filters of its own

Move = tuple[int, ...]


@functools.lru_cache(256)
def choose_layout(shape: tuple[int, ...]) -> LaneLayout:
    size = math.prod(shape)
    width = next(w for w in itertools.accumulate(shape[::-1], int.__mul__) if w >= _MIN_ROW)
    rows = size // width
    if rows >= 32 or (rows >= 8 and width < 2048):
        return lanes.layout(rows, width, strips=False)
    return lanes.layout(*((rows, width) if width >= MIN_STRIPS_WIDTH else (1, size)), strips=True)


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


class Neighbours(NamedTuple):
    """The first is the base of all terms, so even the first plane has it."""

    distances: list[int]
    offsets: list[int]  # in the stream
    across: list[tuple[int, int]]  # the steps back along a row, and up its plane
    height: int  # of a plane
    margins: tuple[tuple[int, int], ...]  # what they reach, before and after, on each axis
    fillers: tuple[int, int]  # the distances that a hole is filled from
    outer: list[int]  # the strides of the leading planes that get filters of their own


def candidates(shape: Move, axis_bits: list[float], plain_bits: float, count: int) -> Neighbours:
    """`axis_bits` is the cost of differences, last axis first."""
    least = min(axis_bits)
    remoteness = [
        8.0 if bits > max(plain_bits, least) else min(2.5, 1 + (bits - least) // 1 / 4)
        for bits in axis_bits[::-1]
    ]
    order = sorted(range(len(axis_bits)), key=axis_bits.__getitem__)
    return _candidates(shape, tuple(remoteness), tuple(order), count)


@functools.lru_cache(256)
def _candidates(shape: Move, remoteness: tuple[float, ...], order: Move, count: int) -> Neighbours:
    layout, lengths = choose_layout(shape), shape[-len(order) :]
    strides = [math.prod(lengths[axis + 1 :]) for axis in range(len(lengths))]
    moves: dict[int, Move] = {}
    for move in _nearest_moves(lengths, remoteness, count):
        distance = sum(map(int.__mul__, move, strides))
        usable = distance > 0 and LANES <= layout.offset(distance) <= LANES * layout.steps
        if usable and len(moves) < count:
            moves.setdefault(distance, move)
    leading = math.prod(shape) * _MIN_LEADING_SHARE
    by_cost = [strides[-1 - axis] for axis in order]
    inner = [stride for stride in by_cost if stride in moves and stride < leading] or [1]
    distances = [inner[0], *(distance for distance in moves if distance != inner[0])]
    reaches = [(max(steps), max(0, -min(steps))) for steps in zip(*moves.values(), strict=True)]
    sizes = itertools.accumulate(shape[::-1], int.__mul__)
    height = next((size // layout.width for size in sizes if size > layout.width), 1)

    def across(distance: int) -> tuple[int, int]:
        up = (distance + layout.width // 2) // layout.width if layout.rows > 1 else 0
        within = up if height == layout.rows else (up + height // 2) % height - height // 2
        return distance - up * layout.width, within

    return Neighbours(
        distances,
        list(map(layout.offset, distances)),
        list(map(across, distances)),
        height,
        ((0, 0),) * (len(shape) - len(reaches)) + tuple(reaches),
        (inner[0], inner[:2][-1]),
        [stride for stride in strides[-2::-1] if stride > inner[0] and stride >= leading],
    )


@functools.lru_cache(256)
def context_offsets(strides: Move, layout: LaneLayout | None) -> Move:
    """Where the nearest neighbours' residuals are, in flat order or in an interleaved stream."""
    near: list[int] = []
    if layout:
        near += *strides, *(2 * stride for stride in strides[:2])
        for short, long in itertools.pairwise(strides):
            near += [long - short, long + short] if long > 4 else [3 * long, 4 * long]
        return tuple(map(layout.offset, near))
    for stride in strides[1:]:
        if stride > LANES:
            near += stride, stride - 1, stride + 1, 2 * stride
        else:
            first = -(-LANES // stride)
            near += range(first * stride, (first + 12) * stride, stride)
    return tuple(near)
