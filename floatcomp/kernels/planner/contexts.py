"""How alike the magnitudes of residuals are at various offsets, on a sample of whole vectors."""

from typing import Any

import numpy as np

from floatcomp.kernels.base.vector import (
    LANES,
    as_float,
    as_signed,
    convert,
    lane_bits,
    minimum,
    sum_lanes,
    where,
)
from floatcomp.kernels.base.vector_memory import load, store
from floatcomp.kernels.entropy.raw_bits import idle_lanes, load_distances
from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray

_ONE = 127 << 23


@helper
def _log2(reals: Any) -> Any:
    """A float's bits are its logarithm, nearly."""
    return convert(as_signed(reals) - _ONE, np.float32) * 2.0**-23


@helper
def _distances(words: Array, holes: Array, at: int, base: int, zigzag: int) -> tuple[Any, Any]:
    """As float32, and 1 or 0 for each: whether it is coded."""
    distances = load_distances(words, at, base, zigzag)
    if lane_bits(words) == 64:
        reals = convert(convert(distances, np.float64), np.float32)
    else:
        reals = convert(distances, np.float32)
    return reals, convert(idle_lanes(holes, at, words.size - at) + 1, np.float32)


@kernel
def correlate(
    words: Array,
    holes: Array,
    split: tuple[int, int, int, int],
    small: float,
    places: Array,
    offsets: Array,
    logs: Array,
    likeness: Array,
) -> tuple[float, float, float, float, float]:
    """For each of `offsets`, of which the first is 0, fill a row of `logs` with the log2 of
    `small` plus the distances that far before `places`, less a centre. `likeness` gets the row's
    product with the first.

    Return the centre, the mean log2 of the distances plus a half, and the numbers of distances in
    all, of 0, and under 5.
    """
    total = halves = count = zeros = smalls = convert(0.0, np.float32)
    for at in places:
        reals, coded = _distances(words, holes, at, split[0], split[1])
        total += coded * _log2(reals + small)
        halves += coded * _log2(reals + 0.5)
        count += coded
        zeros += where(reals < 1.0, coded, 0.0)
        smalls += where(reals < 5.0, coded, 0.0)
    size = np.float64(sum_lanes(count))
    centre = sum_lanes(total) / size

    for row in range(offsets.size):
        total = convert(0.0, np.float32)
        for column in range(places.size):
            at = max(places[column] - offsets[row], 0)
            reals, coded = _distances(words, holes, at, split[0], split[1])
            log = coded * (_log2(reals + small) - centre)
            own = load(logs, column * LANES) if row else log
            store(logs, (row * places.size + column) * LANES, where(own == 0.0, 0.0, log))
            total += log * own
        likeness[row] = sum_lanes(total)
    return centre, sum_lanes(halves) / size + 0.05, size, sum_lanes(zeros), sum_lanes(smalls)


@kernel
def combine(
    logs: Array, rows: Array, centre: float, small: float, low: int, top: int, activity: Array
) -> tuple[float, float]:
    """For the mean of these `rows` of `logs`: its products with the first row and with itself.

    `activity`, as long as a row, gets the sums of their tokens in `rans`.
    """
    shared = spread = convert(0.0, np.float32)
    for at in range(0, activity.size, LANES):
        mean, tokens = convert(0.0, np.float32), convert(0, np.int32)
        for row in rows:
            log = load(logs, row * activity.size + at)
            mean += log * (1 / rows.size)
            reals = as_float(convert((log + centre) * 2.0**23, np.int32) + _ONE) - small
            rest = (reals + 0.25) * (1 / np.float64(1 << low))
            token = (as_signed(rest) >> 23 - top) - (126 + top << top)
            tokens += where(rest < 2 << top, convert(minimum(rest, 256.0), np.int32), token)
        store(activity, at, tokens)
        shared += mean * load(logs, at)
        spread += mean * mean
    return sum_lanes(shared), sum_lanes(spread)
