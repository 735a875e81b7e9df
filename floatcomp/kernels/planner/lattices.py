"""Finds the step and offset that a sorted sample of floats, as float64, is evenly spaced by.

`epsilon` is that of their own type, and `grain` the last place of the larger values.
"""

import numpy as np

from floatcomp.kernels.jit import helper, kernel

Array = np.ndarray

_MIN_GAPS = 10
_SEEDS = 6  # the smallest gaps, in which a common divisor is sought
_MAX_DENOMINATOR = 2048
_WITNESSES = 12  # values that are enough to tell a denominator


@kernel
def sample_planes(
    values: Array, holes: Array, starts: Array, places: Array, samples: Array
) -> None:
    """Fill a row for each of `starts` with the values at `places` from there; NaN for holes."""
    for row in range(starts.size):
        for column in range(places.size):
            at = np.uint64(starts[row] + places[column])
            absent = (holes.size and holes[at]) or abs(values[at]) == np.inf
            samples[row, column] = np.nan if absent else values[at]


@helper
def _common_divisor(step: float, gap: float, grain: float) -> float:
    """Euclid's algorithm for numbers that are off by up to `grain`; `step` if that drowns it."""
    large, large_error, small, small_error = gap, grain, step, grain
    while small > 4 * small_error:
        count = np.rint(large / small)
        rest, error = abs(large - count * small), large_error + count * small_error
        if rest <= error:
            return step / np.rint(step / small)
        large, large_error, small, small_error = small, small_error, rest, error
    return step


@helper
def _refine(step: float, gaps: Array, first: int, end: int) -> float:
    """The step that sorted gaps are multiples of, or 0. The estimate from those so far is always
    good enough to count the steps in the next."""
    length, steps, strays = 0.0, 0.0, 0
    for index in range(first, end):
        count = np.rint(gaps[index] / step)
        if abs(gaps[index] - count * step) < 0.2 * step and count:
            length += gaps[index]
            steps += count
            step = length / steps
        else:
            strays += 1
            if strays > 2 + (index - first) // 10:
                return 0.0
    return step


@kernel
def find_steps(samples: Array, gaps: Array, epsilon: float, lines: Array) -> None:
    """For each row, from its sorted gaps: the step, 0 if there is none, or NaN if too few gaps say
    anything. Rows may end in NaNs. The steps go to the first column of `lines`."""
    for row in range(lines.shape[0]):
        lines[row, 0] = _find_step(samples[row], gaps[row], epsilon)


@helper
def _find_step(sample: Array, gaps: Array, epsilon: float) -> float:
    end = gaps.size
    while end and np.isnan(gaps[end - 1]):
        end -= 1
    grain = max(-sample[end // 16], sample[end - end // 16]) * epsilon * 0.7
    first = 1  # the very smallest may be a misfit
    while first < end and gaps[first - 1] <= 2.5 * grain:
        first += 1
    if end - first < _MIN_GAPS:
        return np.nan
    seed, tried, step = gaps[first], 0.0, 0.0
    for index in range(first, first + _SEEDS):
        seed = _common_divisor(seed, gaps[index], grain / 2)
        if seed != tried and not step:
            step = _refine(seed, gaps, first, end)
        tried = seed
    return step


@helper
def _error_bits(sample: Array, size: int, scale: float, offset: float, epsilon: float) -> int:
    """About the sum of log2 of the errors, less a constant."""
    total, factor = 0, 1 / scale
    for at in range(size):
        made = np.rint((sample[at] - offset) * factor) * scale + offset
        made = np.float64(np.float32(made)) if epsilon > 1e-9 else made
        total += (
            np.float64(abs(made - sample[at]) + abs(sample[at]) * epsilon / 8).view(np.int64) >> 50
        )
    return total


@helper
def _remainder(value: float, step: float) -> float:
    return value - np.rint(value / step) * step


@kernel
def fit_lines(samples: Array, epsilon: float, lines: Array) -> None:
    """Turn the steps that `find_steps` found into scales and offsets."""
    for row in range(lines.shape[0]):
        if lines[row, 0] > 0:
            lines[row, 0], lines[row, 1] = _fit_line(samples[row], lines[row, 0], epsilon)


@helper
def _fit_line(sample: Array, step: float, epsilon: float) -> tuple[float, float]:
    """The scale and offset near this `step` that leave the least errors."""
    size, smallest = 0, np.inf
    while size < sample.size and not np.isnan(sample[size]):
        smallest = sample[size] if abs(sample[size]) < abs(smallest) else smallest
        size += 1

    # Least squares on what the step leaves over. Outliers sort to the ends, so skip those.
    first, end = size // 16, size - size // 16
    position = sum_x = sum_y = sum_xx = sum_xy = 0.0
    for index in range(first + 1, end):
        position += np.rint((sample[index] - sample[index - 1]) / step)
        rest = sample[index] - sample[first] - position * step
        sum_x += position
        sum_y += rest
        sum_xx += position * position
        sum_xy += position * rest
    count = np.float64(end - first)
    slope = (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x * sum_x)
    scale = step + slope
    offset = _remainder(sample[first] + (sum_y - slope * sum_x) / count, scale)

    # Fitted numbers are a little off, and plain ones near them may be exact. With a binary scale,
    # the value nearest zero has the most digits of the offset.
    single, binary = np.float64(np.float32(scale)), np.exp2(np.rint(np.log2(scale)))
    lines = (single, 0.0), (binary, _remainder(smallest, binary)), (scale, 0.0), (scale, offset)
    best, least = lines[3], 1 << 62
    for line in lines:
        if abs(line[0] - scale) < 1e-4 * scale:
            bits = _error_bits(sample, size, line[0], line[1], epsilon)
            best, least = (line, bits) if bits < least else (best, least)
    return best


@kernel
def find_denominator(sample: Array, start: int, epsilon: float) -> int:
    """The least number that makes whole numbers of the values from `start` on, or 0.

    Means of integers have one. Small values show it best, so `start` is where the positive begin.
    """
    for denominator in range(1, _MAX_DENOMINATOR + 1):
        fits, misses, at = 0, 0, start
        while at < sample.size and misses <= fits // 6:
            scaled = abs(sample[at]) * denominator
            if scaled * epsilon > 0.15:
                return 0
            whole = abs(scaled - np.rint(scaled)) <= scaled * epsilon
            fits, misses = fits + whole, misses + (not whole)
            if fits == _WITNESSES:
                return denominator
            at += 1 + fits // 2
    return 0
