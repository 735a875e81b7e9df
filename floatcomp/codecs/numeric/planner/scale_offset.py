"""Fits the scale and offset that values were unpacked with, for an array or for each plane."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.float_formats import FORMATS
from floatcomp.codecs.node import Holes
from floatcomp.codecs.numeric.mapping.lattice import is_portable
from floatcomp.codecs.numeric.planner import sampling, shapes

_MIN_PLANE = 256
_MAX_PLANES = 4096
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


def _fit_rows(samples: np.ndarray, itemsize: int) -> list[Line | bool]:
    """For sorted rows of float64 that may end in NaNs: a line, or whether there may be one."""
    gaps, epsilon = samples[:, 1:] - samples[:, :-1], _epsilon(itemsize)
    gaps.sort()
    lines: list[Line | bool] = []
    for sample, sorted_gaps in zip(samples, gaps, strict=True):
        step = kernels.planner.lattices.find_step(sample, sorted_gaps, epsilon)
        line = kernels.planner.lattices.fit_line(sample, step, epsilon) if step > 0 else (0.0, 0.0)
        usable = line[0] > 0 and is_portable(line[0], itemsize) and is_portable(line[1], itemsize)
        lines.append(line if usable else math.isnan(step))
    return lines


def fit(wide: np.ndarray, itemsize: int) -> Line | None:
    """The lattice that a sorted, finite sample lies on, if there is one. It is given as float64."""
    line = _fit_rows(wide[np.newaxis], itemsize)[0]
    return line if isinstance(line, tuple) else None


def denominator(wide: np.ndarray, itemsize: int) -> int:
    """The common denominator of such a sample, or 0."""
    if wide.item(wide.size * 3 // 4) <= 0:
        wide = -wide[::-1]
    start = int(wide.searchsorted(0.0, "right"))
    return kernels.planner.lattices.find_denominator(wide, start, _epsilon(itemsize))


def _samples(planes: np.ndarray, holes: Holes) -> np.ndarray:
    """A sorted row of float64 for each row, with NaNs for its holes and infinities."""
    count = _PLANE_SAMPLES if holes is None else 3 * _PLANE_SAMPLES // 2
    at = sampling.spread(planes.shape[1], min(planes.shape[1], count))
    samples = planes[:, at].astype(np.float64, order="C")
    samples[np.isinf(samples) if holes is None else np.isinf(samples) | holes[:, at]] = np.nan
    samples.sort()
    return samples


def _guess_plane_size(flat: np.ndarray, holes: Holes) -> int:
    """The last divisor of the size before the lattice of the first values ends; else 0."""
    first = 0 if holes is None else int(holes.argmin())
    start = np.s_[np.newaxis, first : first + _MIN_UNKNOWN_PLANE]
    line = _fit_rows(_samples(flat[start], None if holes is None else holes[start]), flat.itemsize)
    if not isinstance(line[0], tuple):
        return 0
    at = np.arange(first, flat.size, _MIN_UNKNOWN_PLANE // 64)
    at = at if holes is None else at[~holes[at]]
    counts = (flat[at].astype(np.float64) - line[0][1]) / line[0][0]
    wrong = np.abs(counts - np.rint(counts)) > 2 * _epsilon(flat.itemsize) * np.abs(counts) + 1e-3
    streaks = np.flatnonzero(wrong[:-2] & wrong[1:-1] & wrong[2:])
    end = int(at[streaks[0]]) if streaks.size else 0
    return max((size for size in shapes.divisors(flat.size) if size <= end), default=0)


def fit_planes(values: np.ndarray, holes: Holes) -> Planes | None:
    """Packed weather fields and scanner images have a lattice for each plane."""
    if values.ndim > 2:
        size = math.prod(values.shape[-2:])
    elif values.size >= 4 * _MIN_UNKNOWN_PLANE:
        size = _guess_plane_size(values.reshape(-1), None if holes is None else holes.reshape(-1))
    else:
        return None
    if size < _MIN_PLANE or values.size > _MAX_PLANES * size:
        return None
    planes, holes = values.reshape(-1, size), None if holes is None else holes.reshape(-1, size)
    for rows in np.s_[:: len(planes) // 3 + 1], np.s_[:]:  # a few planes are enough to give up
        samples = _samples(planes[rows], None if holes is None else holes[rows])
        fits = _fit_rows(samples, values.itemsize)
        found = [index for index, line in enumerate(fits) if isinstance(line, tuple)]
        if len(found) < max(1, 2 * fits.count(False)):
            return None
    middle = found[len(found) // 2]
    usual, sample = fits[middle], samples[middle]
    assert isinstance(usual, tuple)
    # A plane that is nearly all one value gets the usual scale, through that value.
    medians = np.nan_to_num(samples[:, _PLANE_SAMPLES // 8]).tolist()
    lines = [
        line if isinstance(line, tuple) else (usual[0], value * is_portable(value, values.itemsize))
        for line, value in zip(fits, medians, strict=True)
    ]
    return Planes(tuple(lines), usual, sample[~np.isnan(sample)].astype(values.dtype))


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
