"""Tests on a sorted sample of floats for how they were made. Only the planner uses them."""

import numpy as np

from floatcomp.kernels.jit import kernel

Array = np.ndarray

_FEW = 48  # values that are enough to tell which scales deserve a closer look


@kernel
def likely_forms(
    sample: Array, epsilon: float, powers: Array, tally: Array
) -> tuple[int, int, int]:
    """For float64 copies of values with this `epsilon`, and `powers[i]` = 10**i, return:

    the decimals that would save most, or -1; the significant digits that nearly all have, or 16;
    and the exponent of the lowest bit that any but the rarest use. `tally` is 17 zeros.
    """
    stride = sample.size // _FEW + 1
    few = (sample.size - 1) // stride + 1
    decimals, most_saved = -1, 0.0
    for count in range(23):
        fits, saved = 0, 0.0
        for at in range(0, sample.size, stride):
            scaled = abs(sample[at]) * powers[count]
            slack = 2 * epsilon * scaled
            if abs(scaled - np.rint(scaled)) <= slack < 0.3:
                fits += 1
                saved += 1023 - (np.float64(slack + 2 * epsilon).view(np.int64) >> 52)
        if 5 * fits >= few and saved > most_saved:
            decimals, most_saved = count, saved

    for at in range(0, sample.size, stride):
        needed = 1
        if 1e-280 < abs(sample[at]) < 1e280:
            decade = np.int64(np.floor(np.log10(abs(sample[at]))))
            scaled = abs(sample[at]) * powers[max(-decade, 0)] / powers[max(decade, 0)]
            leading = scaled
            while needed < 16 and abs(scaled - np.rint(scaled)) > min(3 * epsilon * scaled, 0.2):
                scaled = leading * powers[needed]
                needed = needed + 1 if 3 * epsilon * scaled < 0.7 else 16
        tally[needed] += 1
    digits, covered = 0, 0
    while 10 * covered < 9 * few:
        digits += 1
        covered += tally[digits]

    lowest, second = 2000, 2000
    for at in range(sample.size):
        if sample[at]:
            bits = np.float64(abs(sample[at])).view(np.int64)
            mantissa = bits | 1 << 52
            place = (bits >> 52) + (np.float64(mantissa & -mantissa).view(np.int64) >> 52) - 2098
            lowest, second = min(lowest, place), min(second, max(lowest, place))
    return decimals, digits, second if second < 2000 and sample.size > 128 else lowest


@kernel
def tally_errors(sample: Array, errors: Array, limit: int, step: float, relative: float) -> tuple:
    """Sum up how a mapping with steps of `step + relative * abs(value)` fares on a sample.

    For the exact values, then for those with an error up to `limit`: their count, and the sum of
    log2(step / value). Last, the bits that those errors take.
    """
    exact, near, exact_logs, near_logs, error_bits = 0, 0, 0.0, 0.0, 0.0
    for at in range(sample.size):
        own = step + relative * abs(sample[at])
        share = np.float64(own / (abs(sample[at]) + own)).view(np.int64) * 2.0**-52 - 1023
        if errors[at] == 0:
            exact += 1
            exact_logs += share
        elif -limit <= errors[at] <= limit:
            near += 1
            near_logs += share
            error_bits += np.float64(7.0 * abs(errors[at])).view(np.int64) * 2.0**-52 - 1023
    return exact, exact_logs, near, near_logs, error_bits


@kernel
def fit_line(sample: Array, gaps: Array) -> tuple[float, float]:
    """The step and a point of the lattice that a sorted sample lies on; a step of 0 if none.

    `gaps` holds the sample's gaps, sorted. The smallest are single steps, and the estimate from
    those so far is always good enough to count the steps in the next.
    """
    step, length, steps, strays = gaps[0], 0.0, 0.0, 0
    for index in range(gaps.size):
        count = np.rint(gaps[index] / step)
        if abs(gaps[index] - count * step) < 0.2 * step and count:
            length += gaps[index]
            steps += count
            step = length / steps
        else:
            strays += 1
            if strays > 3 + index // 10:
                return 0.0, 0.0

    # Least squares on what that step leaves over. Outliers sort to the ends, so skip those.
    first, end = sample.size // 16, sample.size - sample.size // 16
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
    return step + slope, sample[first] + (sum_y - slope * sum_x) / count
