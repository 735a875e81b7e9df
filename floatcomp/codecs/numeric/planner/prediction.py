"""Prices the simple ways to predict an array: not at all, or by differences along its axes."""

from typing import NamedTuple

import numpy as np

from floatcomp.codecs.node import Holes
from floatcomp.codecs.numeric.entropy.tokens import Split
from floatcomp.codecs.numeric.mapping import float_bits
from floatcomp.codecs.numeric.planner import residuals, sampling

_PASS_BITS = 0.05  # what another pass over the array must save for each value


class DeltaCosts(NamedTuple):
    """Bits for each value. `strides` are those of the best differences, and none for plain."""

    bits: float
    strides: tuple[int, ...]
    plain_bits: float
    axis_bits: list[float]
    folded: bool
    still_share: float  # of values that equal their best neighbour


def distances_for(values: np.ndarray) -> list[int]:
    """The rows that `price_differences` needs from `sampling.neighbours`."""
    strides = sampling.strides_of(values)
    pairs = [a + b for index, a in enumerate(strides) for b in strides[: index + 1]]
    return [0, *strides, *pairs, sum(strides[:3])]


def _trend(steps: list[int]) -> int:
    """The step that a few differences crowd around, as those of a clock do; else 0."""
    steps.sort()
    median = steps[len(steps) // 2]
    return median if abs(median) > steps[-1 - len(steps) // 4] - steps[len(steps) // 4] else 0


def price_differences(
    near: np.ndarray, strides: list[int], unused_bits: int, total: int
) -> DeltaCosts:
    """Price `total` integers or floats from the rows of `distances_for`."""
    floats, count = near.dtype.kind == "f", len(strides)
    integers = float_bits.to_integers(near, unused_bits) if floats else near
    rows = residuals.with_zero_row(integers)
    ordered, own, zero = np.sort(integers[0]), 0, len(near)
    edge = ordered.size // 8
    folded = floats and ordered[edge] < 0 < ordered[-1 - edge]
    if folded:
        peak = max(~int(ordered[0]), int(ordered[-1]))
        row = float_bits.to_integers(near[0], unused_bits, peak)
        rows, ordered, own = np.concatenate((rows, row[np.newaxis])), np.sort(row), zero + 1

    around_zero = Split(top=2 if total > 2000 else 1)
    pairs = [(low, high) for high in range(count) for low in range(high + 1)]
    few = rows[: count + 1, :: rows.shape[1] // 7 + 1]
    trends = [_trend(steps) for steps in (few[0] - few[1:]).tolist()]
    plans = [(0, 1 + i, zero, zero, trend, *around_zero[1:]) for i, trend in enumerate(trends)]
    plans += [(0, 1 + a, 1 + b, 1 + count + i, *around_zero) for i, (a, b) in enumerate(pairs)]
    choices: list[tuple[int, ...]] = [(stride,) for stride in strides]
    choices += [(strides[a], strides[b]) for a, b in pairs]
    if count > 2:  # Lorenzo in three dimensions: fold half of the cube's corners into the last row
        corner = {pair: 1 + count + index for index, pair in enumerate(pairs)}
        rows[zero - 1] = rows[corner[0, 2]] + rows[corner[1, 2]] - rows[zero - 1] - rows[3]
        rows[zero - 1] += rows[corner[0, 1]]
        plans.append((0, 1, 2, zero - 1, *around_zero))
        choices.append(tuple(strides[:3]))
    splits = residuals.value_splits(ordered, int(ordered[0]), int(ordered[-1]), total)
    bits = residuals.price(rows, plans + [(own, zero, zero, zero, *s) for s in splits], total)

    axis_bits, plain_bits = bits[:count], min(bits[len(plans) :])
    charged = [each + _PASS_BITS * len(c) ** 1.5 for each, c in zip(bits, choices, strict=False)]
    least, chosen = min(zip([plain_bits, *charged], [(), *choices], strict=True))
    moving = np.count_nonzero(rows[0] - rows[1 + axis_bits.index(min(axis_bits))])
    return DeltaCosts(least, chosen, plain_bits, axis_bits, bool(folded), 1 - moving / ordered.size)


def sample_near(values: np.ndarray, holes: Holes, at: np.ndarray) -> np.ndarray:
    """The rows for `price_differences`. Coders skip holes, so a nearby value stands in for one."""
    distances = distances_for(values)
    near = sampling.neighbours(values, at, distances)
    if holes is not None:
        missing = sampling.neighbours(holes, at, distances)
        np.copyto(near, np.where(missing[1], np.roll(near[0], 1), near[1]), where=missing)
    return near
