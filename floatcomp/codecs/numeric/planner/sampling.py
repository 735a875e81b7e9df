"""Where to look in an array. The places depend on its shape alone, so plans are repeatable."""

import functools
import math
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import SIGNED, Holes, as_words, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags

_MIN_SAMPLES = 256
_SPARE = 2  # times more places to try, where some fall in holes


def _scatter(count: int, seed: int) -> np.ndarray:
    """Numbers from 0 to 1 with no pattern that rows of data could share."""
    mixed = (np.arange(count, dtype=np.uint64) + (seed << 32)) * 0x9E3779B97F4A7C15
    mixed = (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9
    return ((mixed ^ mixed >> 32) & 0xFFFFFFFF) / 2**32


@functools.lru_cache(256)
def spread(size: int, count: int) -> np.ndarray:
    """An index from each of `count` equal stretches."""
    edges = np.arange(count + 1) * size // count
    return flat_input(edges[:-1] + (_scatter(count, 1) * np.diff(edges)).astype(np.int64))


@functools.lru_cache(64)
def _inside(shape: tuple[int, ...], margins: tuple[tuple[int, int], ...], count: int) -> np.ndarray:
    index = np.zeros(count, np.int64)
    for axis, (length, (before, after)) in enumerate(zip(shape, margins, strict=True)):
        if before + after >= length:
            before = after = 0
        along = _scatter(count, axis + 2) * (length - before - after)
        index = index * length + before + along.astype(np.int64)
    return flat_input(np.sort(index))


def _outside_holes(candidates: np.ndarray, holes: np.ndarray, count: int) -> np.ndarray:
    kept = candidates[~holes.take(candidates)]
    if kept.size < count // 3:
        kept = np.flatnonzero(~holes)
        kept = kept[spread(kept.size, min(kept.size, count))]
    return flat_input(kept.take(spread(kept.size, count)) if kept.size > count else kept)


def places(size: int, holes: Holes, count: int) -> np.ndarray:
    """Rising flat indices of up to `count` values. Some value must be outside the holes."""
    count = min(count, size, max(min(_MIN_SAMPLES, 32 + size // 8), size // 64))
    if holes is None:
        return spread(size, count)
    return _outside_holes(spread(size, min(size, _SPARE * count)), holes, count)


def inner_places(
    shape: tuple[int, ...], margins: tuple[tuple[int, int], ...], holes: Holes, count: int
) -> np.ndarray:
    """Like `places`, but clear of the given margins at both ends of each axis."""
    if holes is None:
        return _inside(shape, margins, count)
    return _outside_holes(_inside(shape, margins, _SPARE * count), holes, count)


class Extremes(NamedTuple):
    """Of words as signed integers. `peak` is the most without its sign bit."""

    least: int
    most: int
    peak: int
    union: int


def extremes(values: np.ndarray, flags: Holes, first: int, wanted: bool = False) -> Extremes:
    """Of the words whose flag is `wanted`, such as the one at `first`."""
    words = flat_input(values.view(SIGNED[values.itemsize]))
    return Extremes(*kernels.planner.passes.extremes(words, hole_flags(flags), wanted, first))


class Sample(NamedTuple):
    """Of some values: the finite ones in order, and the commonest of all."""

    size: int
    finite: np.ndarray
    distinct: int
    entropy: float  # in bits for each value
    commonest: np.generic
    commonest_count: int

    @property
    def is_mostly_repeats(self) -> bool:
        return 2 * self.distinct < self.size


class Field(NamedTuple):
    """An array, and the places `at` of a sample of the `present` values, which are no holes."""

    values: np.ndarray
    holes: Holes
    at: np.ndarray
    present: int

    @staticmethod
    def of(values: np.ndarray, holes: Holes, samples: int) -> "Field":
        present = values.size - (0 if holes is None else int(np.count_nonzero(holes)))
        return Field(values, holes, places(values.size, holes, samples), present)

    def holding(self, values: np.ndarray) -> "Field":
        return Field(values, self.holes, self.at, self.present)

    @property
    def strides(self) -> tuple[int, ...]:
        """Flat distances between neighbours along the last four axes, nearest first."""
        return tuple([stride // self.values.itemsize for stride in self.values.strides[:-5:-1]])

    def extremes(self) -> Extremes:
        return extremes(self.values, self.holes, self.at.item(0))

    def sample(self) -> Sample:
        ordered = self.values.take(self.at)
        ordered.sort()
        distinct, start, longest, entropy = kernels.planner.survey.tally(as_words(ordered))
        ends = ordered.item(0) - ordered.item(-1)  # NaNs sort last
        finite = ordered if math.isfinite(ends) else ordered[np.isfinite(ordered)]
        entropy += 0.7 * distinct / ordered.size  # a sample fits its own histogram too well
        return Sample(ordered.size, finite, distinct, entropy, ordered[start], longest)
