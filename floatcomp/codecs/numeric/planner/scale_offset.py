"""Fits the scale and offset that values were unpacked with, for an array or for each plane."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.float_formats import FORMATS
from floatcomp.codecs.node import Holes, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags
from floatcomp.codecs.numeric.mapping.lattice import is_portable
from floatcomp.codecs.numeric.planner import sampling, shapes

_MIN_PLANE = 24
_LARGE_PLANE = 256
_PLANE_SAMPLES = 256
_MIN_UNKNOWN_PLANE = 1024

Line = tuple[float, float]


class Planes(NamedTuple):
    """A line for each plane, and one of them with its sorted sample."""

    lines: tuple[Line, ...]
    line: Line
    sample: np.ndarray


def _epsilon(itemsize: int) -> float:
    return 2.0 ** -FORMATS[itemsize].mantissa_bits


def _fit_rows(samples: np.ndarray, itemsize: int) -> tuple[list[Line | None], int]:
    """For sorted rows of float64 that may end in NaNs: any lines, and how many have none."""
    gaps, epsilon = samples[:, 1:] - samples[:, :-1], _epsilon(itemsize)
    gaps.sort()
    lines = np.zeros((len(samples), 2))
    kernels.planner.lattices.find_steps(samples, gaps, epsilon, lines)
    steps = lines[:, 0].tolist()
    if not any(step > 0 for step in steps):
        return [None] * len(steps), steps.count(0)
    kernels.planner.lattices.fit_lines(samples, epsilon, lines)
    return [
        (scale, offset)
        if scale > 0 and is_portable(scale, itemsize) and is_portable(offset, itemsize)
        else None
        for scale, offset in lines.tolist()
    ], steps.count(0)


def fit(wide: np.ndarray, itemsize: int) -> Line | None:
    """The lattice that a sorted, finite sample lies on, if there is one. It is given as float64."""
    return _fit_rows(wide[np.newaxis], itemsize)[0][0]


def denominator(wide: np.ndarray, itemsize: int) -> int:
    """The common denominator of such a sample, or 0."""
    if wide.item(wide.size * 3 // 4) <= 0:
        wide = -wide[::-1]
    start = int(wide.searchsorted(0.0, "right"))
    return kernels.planner.lattices.find_denominator(wide, start, _epsilon(itemsize))


def _samples(values: np.ndarray, holes: Holes, starts: range, size: int) -> np.ndarray:
    """A sorted row of float64 for the `size` values from each of `starts`, with NaNs for holes."""
    count = _PLANE_SAMPLES if holes is None else 3 * _PLANE_SAMPLES // 2
    at = sampling.spread(size, min(size, count))
    samples = np.empty((len(starts), at.size))
    kernels.planner.lattices.sample_planes(
        flat_input(values), hole_flags(holes), np.array(starts), at, samples
    )
    samples.sort()
    return samples


def _guess_plane_size(values: np.ndarray, holes: Holes) -> int:
    """The last divisor of the size before the lattice of the first values ends; else 0."""
    first = 0 if holes is None else min(int(holes.argmin()), values.size - _MIN_UNKNOWN_PLANE)
    sample = _samples(values, holes, range(first, first + 1), _MIN_UNKNOWN_PLANE)
    if not (line := _fit_rows(sample, values.itemsize)[0][0]):
        return 0
    at = np.arange(first, values.size, _MIN_UNKNOWN_PLANE // 64)
    at = at if holes is None else at[~holes.take(at)]
    counts = (values.take(at).astype(np.float64) - line[1]) / line[0]
    wrong = np.abs(counts - np.rint(counts)) > 2 * _epsilon(values.itemsize) * np.abs(counts) + 1e-3
    streaks = np.flatnonzero(wrong[:-2] & wrong[1:-1] & wrong[2:])
    end = int(at[streaks[0]]) if streaks.size else 0
    return max((size for size in shapes.divisors(values.size) if size <= end), default=0)


def fit_planes(values: np.ndarray, holes: Holes, even_small: bool) -> Planes | None:
    """Packed weather fields and scanner images have a lattice for each plane."""
    if values.ndim > 2:
        size = math.prod(values.shape[-2:])
    else:
        size = _guess_plane_size(values, holes) if values.size >= 4 * _MIN_UNKNOWN_PLANE else 0
    if size < (_MIN_PLANE if even_small else _LARGE_PLANE):
        return None
    starts = range(0, values.size, size)
    for some in starts[len(starts) // 2 :][:1], starts:  # one plane may show it vain
        samples = _samples(values, holes, some, size)
        fits, failures = _fit_rows(samples, values.itemsize)
        found = [(line, row) for row, line in enumerate(fits) if line]
        if failures > len(found):
            return None
    if len(found) <= 2 * failures:
        return None
    usual, row = found[len(found) // 2]
    # A plane that is nearly all one value gets the usual scale, through that value.
    medians = np.nan_to_num(samples[:, samples.shape[1] // 8]).tolist()
    lines = [
        line or (usual[0], value * is_portable(value, values.itemsize))
        for line, value in zip(fits, medians, strict=True)
    ]
    return Planes(tuple(lines), usual, samples[row][~np.isnan(samples[row])].astype(values.dtype))


def progression(values: np.ndarray) -> Line | None:
    """The step and start with which `np.arange` or `np.linspace` made the values, if one did."""
    size = values.size
    index = [size // 3, size // 2 + 1, size - 2]
    start, second, last, *inner = map(values.item, (0, 1, -1, *index))
    if abs(start + (last - start) * index[0] / (size - 1) - inner[0]) > 0.01 * abs(last - start):
        return None
    for step in (second - start, (last - start) / (size - 1)):
        made = np.array([place * step + start for place in index], values.dtype).tolist()
        if step and made == inner and all(is_portable(x, values.itemsize) for x in (step, start)):
            return step, start
    return None
