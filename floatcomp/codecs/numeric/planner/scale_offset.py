"""Fits the scale and offset that values were unpacked with, for an array or for each plane."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import SIGNED, Holes
from floatcomp.codecs.numeric.mapping.lattice import Form, Lattice, is_portable
from floatcomp.codecs.numeric.planner import sampling, shapes

_MIN_PLANE = 1024
_MAX_PLANES = 512
_PLANE_SAMPLES = 768

Line = tuple[float, float]


class Planes(NamedTuple):
    """A line for each plane, and one of them with its sorted sample."""

    lines: tuple[Line, ...]
    line: Line
    sample: np.ndarray


def _errors(line: Line, values: np.ndarray) -> np.ndarray:
    trial, rebuilt = Lattice(Form.SHIFT, (line,), 4), np.empty_like(values)
    trial.rebuild(trial.quantize(values), rebuilt)
    return values.view(SIGNED[values.itemsize]) - rebuilt.view(SIGNED[values.itemsize])


def fit(sample: np.ndarray) -> Line | None:
    """The scale and offset of the lattice that a sorted, finite sample lies on, if there is one."""
    if sample.size < 16:
        return None
    wide = sample.astype(np.float64)
    gaps = wide[1:] - wide[:-1]
    gaps.sort()
    grain = float(np.spacing(max(-sample[0], sample[-1])))
    gaps = gaps[gaps.searchsorted(2.5 * grain, "right") + 1 :]  # the very smallest may be a misfit
    if gaps.size < 10:
        return None
    scale, offset = kernels.numeric.number_forms.fit_line(wide, gaps)
    if not (scale > 0 and is_portable(scale, sample.itemsize) and math.isfinite(offset)):
        return None

    # Fitted numbers are a little off, and plain ones near them may be exact.
    offset = math.remainder(offset, scale)
    options = [(scale, offset)]
    if abs(offset) < scale / 100:
        options = [(float(sample.dtype.type(scale)), 0.0), (scale, 0.0), *options]
    elif abs(scale / (binary := 2.0 ** round(math.log2(scale))) - 1) < 1e-4:
        # The value nearest zero has the most digits of the offset.
        options.insert(0, (binary, math.remainder(float(wide[np.abs(wide).argmin()]), binary)))
    options = [option for option in options if is_portable(option[1], sample.itemsize)]
    best, least = None, math.inf
    for option in options:
        if least and (bits := np.frexp(_errors(option, sample))[1].sum()) < least:
            best, least = option, bits
    return best


def _sample(flat: np.ndarray, holes: Holes, start: int, size: int) -> np.ndarray:
    size = min(size, flat.size - start)
    at = sampling.spread(size, min(size, _PLANE_SAMPLES)) + start
    sample = flat[at if holes is None else at[~holes[at]]]
    return np.sort(sample[np.isfinite(sample)])


def _guess_plane_size(flat: np.ndarray, holes: Holes) -> int:
    """The last divisor of the size before the lattice of the first values ends; else 0."""
    first = 0 if holes is None else int(holes.argmin())
    if not (line := fit(_sample(flat, holes, first, _MIN_PLANE))):
        return 0
    at = np.arange(first, flat.size, _MIN_PLANE // 64)
    at = at if holes is None else at[~holes[at]]
    wrong = np.abs(_errors(line, flat[at])) > (1 if flat.itemsize == 4 else 1 << 24)
    streaks = np.flatnonzero(wrong[:-2] & wrong[1:-1] & wrong[2:])
    end = int(at[streaks[0]]) if streaks.size else 0
    return max((size for size in shapes.divisors(flat.size) if size <= end), default=0)


def fit_planes(values: np.ndarray, holes: Holes) -> Planes | None:
    """Packed weather fields and scanner images have a lattice for each plane."""
    flat, holes = values.reshape(-1), None if holes is None else holes.reshape(-1)
    if flat.size < 4 * _MIN_PLANE:
        return None
    size = math.prod(values.shape[-2:]) if values.ndim > 2 else _guess_plane_size(flat, holes)
    if size < _MIN_PLANE or flat.size > _MAX_PLANES * size:
        return None
    lines: list[Line | None] = []
    first, failures = None, 0
    for start in range(0, flat.size, size):
        sample = _sample(flat, holes, start, size)
        lines.append(line := fit(sample))
        first = first or (line and (line, sample))
        # A plane that is nearly all one value or holes says nothing either way.
        failures += not line and sample.size > 100 and sample[0] != sample[-100]
        if failures > len(lines) // 4 + (first is not None):
            return None
    return first and Planes(tuple(line or first[0] for line in lines), *first)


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
