"""Guesses the shape of flat values, from the distances at which they resemble each other.

A row length shows as a valley: values differ less from those one row back than from those half
a row back. Once it is known, the same test on its multiples finds the next axis.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random import default_rng

from floatcomp import codecs, kernels
from floatcomp.codecs.levels import DEFAULT
from floatcomp.codecs.numeric.shape import reshaped
from floatcomp.container.layout import Shape
from floatcomp.frontends.raw.sample import SAMPLE_BYTES, Span

_MAX_AXES = 4
_LEAST_VALUES = 512
_FREE_LENGTHS = 1 << 14  # the longest axis found without the help of the file's size
_SCREENING_POINTS, _POINTS = 64, 2048
_TRIAL_VALUES = 1 << 15
_FINALISTS = 24
_FEW_COLUMNS = 8
_FEW_SPARE = 40
_DEPTH = 0.2  # bits per value that a valley must be deep
_SEAM = 2  # and that values must jump by, between planes that show no valley
_CHANCE = 6  # bits by which one jump may differ from the next
_WORTHWHILE = 0.98
_SLACK = 8  # values that a region may have taken in from the bytes around it
_PADDING_BYTES = 1024  # a longer run of zeros after a header is taken for data
_DIVIDING_BONUS = 1.5  # bits per value in favour of a length that leaves no values over


class _Signal:
    """Values, and the cost in bits of predicting them from those `lag` back."""

    def __init__(self, values: np.ndarray, first: int) -> None:
        values = values.astype(np.float64 if values.itemsize == 8 else np.float32)
        values[~np.isfinite(values)] = 0
        self.values, self._first = values, first  # the place of values[0] among all
        self._random = default_rng(0)
        points = self._random.integers(1, len(values), _POINTS)
        steps = np.sort(np.abs(values[points] - values[points - 1]))
        steps = steps[steps > 0]
        # Exact repeats count as small differences, not as infinitely small ones.
        self._floor = float(steps[len(steps) // 50]) / 4 if len(steps) else 1.0

    def points(self, count: int, reach: int) -> np.ndarray:
        """Places that have `reach` values before them, away from constant stretches."""
        points = self._random.integers(reach, len(self.values), 4 * count)
        varied = points[self.values[points] != self.values[points - 1]]
        return np.sort((varied if len(varied) >= count else points)[:count])

    def costs(self, lags: np.ndarray, unit: int, points: np.ndarray) -> np.ndarray:
        """The mean of two predictions: the value itself, and its step along the axis of `unit`."""
        sums = np.empty(len(lags))
        kernels.records.lags.costs(self.values, points, lags, unit, self._floor, sums)
        return sums / max(2 * len(points), 1)

    def jump(self, row: int, start: int, lag: int = 1) -> float:
        """How sharply values change at every `row`-th place from `start`, plus a constant."""
        places = np.arange(
            (start - self._first) % row + row, min(len(self.values), row * _POINTS), row
        )
        return 2 * float(self.costs(np.array([lag]), 0, places)[0])


def guess(
    span: Span, dtype: np.dtype, *, exact: bool, fixed: bool, loose: bool = False
) -> tuple[Shape, int]:
    """A shape that starts with -1, and the bytes to skip, which are none if the start is `fixed`.

    With `exact`, whole rows take up all values. A `loose` span lies between headers, of which
    it may have taken in a few bytes, and the zeros that pad one.
    """
    width = dtype.itemsize
    if dtype.kind not in "fiuc" or dtype.char in "gG" or span.reach < _LEAST_VALUES * width:
        return (-1,), 0
    offset, data = span.middle(SAMPLE_BYTES, width)
    count = None if span.size is None else span.size // width
    values = data[: len(data) // width * width].view(dtype).real
    zeros = loose * (int(np.argmax(span.read(width, _PADDING_BYTES) != 0)) // width + 1)
    # Padding is likelier than a first value of zero, if the values have few.
    padded = zeros > 2 and not fixed and np.count_nonzero(values) > 0.8 * len(values)
    padding = zeros if padded else 0
    spares = sorted({*range(_SLACK * loose + 1), *range(zeros, zeros + _SLACK * loose + 1)})
    with np.errstate(all="ignore"):
        signal = _Signal(values, offset // width)
        rows = _Axis(signal, 1, count, exact, spares).lengths()
        shapes = [_grow(signal, row, count, exact, spares) for row in itertools.islice(rows, 1)]
        unsure = loose and any((count or 0) % math.prod(shape) for shape in shapes)
        if shapes and (unsure or shapes[0][-1] <= _FEW_COLUMNS):
            others = dict.fromkeys(row for row in itertools.islice(rows, 3) if row != shapes[0][-1])
            shapes += [_grow(signal, row, count, exact, spares) for row in others]
        if not shapes or _is_better_flat(values, shapes[0]):
            shapes = [()]
        elif unsure and len(values) >= _TRIAL_VALUES:
            shapes.append(())  # the planner then looks for rows, whatever the count
        elif count and count % math.prod(shapes[0]) and not loose and _is_bare(span, values):
            shapes.insert(0, ())  # as values would be left out of the array

        def start_of(row: int) -> int:
            """A few values left over by whole rows are a header, unless rows start earlier."""
            spare = count % row if count and not fixed else 0
            spare *= bool(spare in spares or _is_header_size(spare, row))
            starts = [start for start in (*range(_FEW_SPARE), zeros) if start <= spare]
            start = max(starts, key=lambda start: signal.jump(row, start))
            return start if signal.jump(row, start) > signal.jump(row, spare) + 0.5 else spare

        starts = {each: start_of(math.prod(each)) if each else padding for each in shapes}
        shape = _best_by_trial(values, offset // width, starts) if shapes[1:] else shapes[0]
    return (-1, *shape), starts[shape] * width


def _grow(signal: _Signal, row: int, count: int | None, exact: bool, spares: list[int]) -> Shape:
    """The lengths of all axes but the first, given the last."""
    shape: Shape = (row,)
    while len(shape) < _MAX_AXES - 1:
        axis = _Axis(signal, unit := math.prod(shape), count, exact, spares)
        valley, seamed = next(axis.lengths(), 0), axis.seamed() if unit > _FEW_COLUMNS else ()
        if not (length := next((n for n in seamed if valley % n == 0), valley)):
            break
        shape = (length, *shape)
    return shape


def _is_better_flat(values: np.ndarray, inner: Shape) -> bool:
    """Sequences that repeat exactly also make valleys, but cutting them into rows hides them."""
    count = min(len(values), _TRIAL_VALUES)
    while 16 * math.prod(inner) > count:
        inner = inner[1:]
    flat = values[: count - count % math.prod(inner)].astype(values.dtype.newbyteorder("="))
    if not inner or len(np.unique(flat)) > len(flat) // 2:
        return False
    return len(encode(flat, (), DEFAULT)) < 0.7 * len(encode(flat, inner, DEFAULT))


def _is_bare(span: Span, values: np.ndarray) -> bool:
    """Whether the first and the last value are like the others, so no header or trailer shows."""
    width = values.itemsize
    ends = [span.read(offset, width) for offset in (0, (span.reach // width - 1) * width)]
    outer = np.abs(np.concatenate(ends).view(values.dtype).astype(np.float64))
    inner = values[len(values) // 4 : -len(values) // 4]
    sizes = np.abs(inner[np.isfinite(inner) & (inner != 0)].astype(np.float64))
    return bool(sizes.size and sizes.min() / 16 <= outer.min() and outer.max() / 16 <= sizes.max())


def _best_by_trial(values: np.ndarray, first: int, starts: dict[Shape, int]) -> Shape:
    """Of shapes and the places where their rows start. `values` start at the place `first`."""
    middle, likeliest = max(len(values) - 8 * _TRIAL_VALUES, 0) // 2, next(iter(starts))
    window = values[middle : middle + 8 * _TRIAL_VALUES].astype(values.dtype.newbyteorder("="))

    def size(shape: Shape) -> float:
        inner = shape
        while 3 * math.prod(inner) > len(window):
            inner = inner[1:]
        sample = np.roll(window, -((starts[shape] - first - middle) % math.prod(inner)))
        # To have rows where the likeliest has none, or the reverse, must clearly pay.
        is_change = bool(shape) != bool(likeliest)
        return len(encode(sample, inner, DEFAULT)) / _WORTHWHILE**is_change

    return min(starts, key=size)


def encode(values: np.ndarray, inner: Shape, level: int) -> bytes:
    """Code flat values in rows of that shape, the last of which may be partial."""
    parts = [codecs.encode(part, level) for part in reshaped.split(values, inner) if part.size]
    return bytes(reshaped.encode(inner, *parts)) if inner else parts[0]


class _Axis:
    """The search for the length of the axis whose items are `unit` values apart."""

    def __init__(
        self, signal: _Signal, unit: int, count: int | None, exact: bool, spares: list[int]
    ) -> None:
        self._signal, self._unit, self._count = signal, unit, count
        longest = len(signal.values) // unit // 3
        # How many values each dividing length leaves over.
        self._dividing = {
            n: spare
            for spare in spares[::-1]
            for n in _divisors(max((count or 1) - spare, 0) // unit)
            if 2 <= n <= longest and not (spare and ((count or 1) - spare) % unit)
        }
        self._candidates = {n for n, spare in self._dividing.items() if not spare or n < 64}
        self._screen(np.array([*self._dividing.keys() - self._candidates], np.int64))
        if not exact and longest >= 2:
            plausible = 4 * math.isqrt(count) if count else _FREE_LENGTHS
            free = np.arange(2, min(longest, plausible, _FREE_LENGTHS) + 1)
            if count and (unit > 1 or count == len(signal.values)):
                free = free[_is_header_size(count % (free * unit), free * unit)]
            self._screen(free)
        self._costs: dict[int, float] = {}
        if self._candidates:
            self._points = signal.points(_POINTS, unit * (max(self._candidates) + 1))

    def _screen(self, lengths: np.ndarray) -> None:
        """Add to the candidates those that do best on a few points."""
        if lengths.size:
            points = self._signal.points(_SCREENING_POINTS, self._unit * (int(lengths.max()) + 1))
            order = np.argsort(self._signal.costs(lengths * self._unit, self._unit, points))
            self._candidates.update(lengths[order[:_FINALISTS]].tolist())

    def lengths(self) -> Iterator[int]:
        """The likeliest first."""

        def rank(length: int) -> float:
            spare = self._dividing.get(length)
            bonus = 0 if spare is None else _DIVIDING_BONUS - 0.1 * min(spare, 3)
            return self._cost(length) - bonus - self._edge(length)

        for length in sorted(self._candidates, key=rank):
            if self._is_axis(length, _DEPTH if length in self._dividing else 2 * _DEPTH):
                # The clearest valley may be that of a plane, and then a row divides it.
                enough = max(_DEPTH, self._depth(length) / 4)
                while inner := [n for n in _divisors(length)[1:-1] if self._is_axis(n, enough)]:
                    length = min(inner, key=self._cost)
                yield length

    def seamed(self) -> Iterator[int]:
        """Lengths at whose multiples whole rows jump. Levels far apart make no valley."""
        unit, seams = self._unit, dict[int, float]()
        for length in sorted(n for n, spare in self._dividing.items() if not spare):
            jump = functools.partial(self._signal.jump, length * unit, lag=unit)
            chance = _CHANCE / math.sqrt(len(self._signal.values) / (length * unit))
            steps = (jump(at) - jump(at + unit) for at in (unit // 2, unit // 4, unit * 3 // 4))
            clear = [*itertools.takewhile((_SEAM + chance).__lt__, steps)]
            if len(clear) == 3:
                seams[length] = sum(clear)
        return (length for length, seam in seams.items() if seam > 0.75 * max(seams.values()))

    def _is_axis(self, length: int, least_depth: float) -> bool:
        """Few items make an axis only if they are unlike each other, as columns are."""
        budget = -0.75 if length <= _FEW_COLUMNS else 5
        return self._cost(length) < self._cost(1) + budget and self._depth(length) > least_depth

    def _edge(self, length: int) -> float:
        """In bits, how plainly values jump between rows. Slanted features mislead the valley."""
        if self._unit > 1 or length <= _FEW_SPARE:
            return 0
        signal = self._signal
        starts = {0, (self._count or 0) % length}
        jump = max(
            signal.jump(length, start) - signal.jump(length, start + length // 2)
            for start in starts
        )
        return max(jump - _CHANCE / math.sqrt(len(signal.values) / length), 0)

    def _depth(self, length: int) -> float:
        shorter = {length // 2, min(length // 2 + 1, length - 1), *_divisors(length)[1:-1][-3:]}
        return min(map(self._cost, shorter)) - self._cost(length)

    def _cost(self, length: int) -> float:
        if length not in self._costs:
            lags = np.array([length * self._unit])
            self._costs[length] = float(self._signal.costs(lags, self._unit, self._points)[0])
        return self._costs[length]


def _is_header_size(spare: Any, row: Any) -> Any:
    """Whether so many values left over are likelier a header than a sign of the wrong shape."""
    return (spare <= _FEW_SPARE) | (
        (spare & (spare - 1) == 0) & (spare <= 4096) & (4 * spare <= row)
    )


def _divisors(number: int) -> list[int]:
    trial = np.arange(1, math.isqrt(number) + 1)
    small = trial[number % trial == 0].tolist()
    return sorted({*small, *(number // n for n in small)})
