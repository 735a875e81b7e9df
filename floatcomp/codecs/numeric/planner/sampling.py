"""Where to look in an array. The places depend on its shape alone, so plans are repeatable."""

import functools
import math
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Holes, as_words, flat_input

_MIN_SAMPLES = 256
_SPARE = 4  # times more places to try, where some fall in holes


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
    kept = candidates[~holes.reshape(-1)[candidates]]
    if kept.size < count // 4:
        kept = np.flatnonzero(~holes)
    return flat_input(kept[spread(kept.size, count)] if kept.size > count else kept)


def places(size: int, holes: Holes, count: int) -> np.ndarray:
    """Rising flat indices of up to `count` values. Some value must be outside the holes."""
    count = min(count, size, max(_MIN_SAMPLES, size // 64))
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


def neighbours(values: np.ndarray, at: np.ndarray, distances: list[int]) -> np.ndarray:
    """For each of `distances`, a row of the values that far before the places `at`."""
    words = as_words(values)
    out = np.empty((len(distances), at.size), words.dtype)
    kernels.planner.survey.neighbours(flat_input(words), at, np.array(distances, np.int64), out)
    return out.view(values.dtype)


def count_present(values: np.ndarray, holes: Holes) -> int:
    return values.size - (0 if holes is None else int(np.count_nonzero(holes)))


class Sample(NamedTuple):
    """Of the values at the places `at`: the finite ones in order, and the commonest of all."""

    at: np.ndarray
    total: int  # of values that are no holes
    finite: np.ndarray
    distinct: int
    entropy: float  # in bits for each value
    commonest: np.generic
    commonest_count: int


def take(values: np.ndarray, holes: Holes, count: int) -> Sample:
    at = places(values.size, holes, count)
    ordered = values.take(at)
    ordered.sort()
    words = as_words(ordered).astype(np.uint64, copy=False)
    distinct, start, longest, entropy = kernels.planner.survey.tally(words)
    ends = ordered.item(0) - ordered.item(-1)  # NaNs sort last
    finite = ordered if math.isfinite(ends) else ordered[np.isfinite(ordered)]
    total = count_present(values, holes)
    entropy += 0.7 * distinct / at.size  # a sample fits its own histogram too well
    return Sample(at, total, finite, distinct, entropy, ordered[start], longest)


def strides_of(values: np.ndarray) -> tuple[int, ...]:
    """Flat distances between neighbours along the last four axes, nearest first."""
    return tuple([stride // values.itemsize for stride in values.strides[:-5:-1]])
