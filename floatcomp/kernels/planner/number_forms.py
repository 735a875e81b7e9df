"""Tests on a sorted sample of floats for how they were made."""

import numpy as np

from floatcomp.kernels.base.unaligned import trailing_zeros
from floatcomp.kernels.base.wrapping import minus
from floatcomp.kernels.jit import kernel

Array = np.ndarray

_FEW = 48  # values that are enough to tell which scales deserve a closer look
_WHOLE_TOLERANCE = 0.004


@kernel
def likely_forms(
    sample: Array, epsilon: float, powers: Array, tally: Array, lowest: Array
) -> tuple[int, int, float, float]:
    """For float64 copies of values with this `epsilon`, and `powers[i]` = 10**i, return:

    the decimals that would save most, or -1; the significant digits that nearly all have, or 16;
    the mean number of zeros that end a mantissa; and the share that a float32 could hold. `lowest`
    gets the exponent of each value's lowest bit. `tally` is 17 zeros.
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

    count, zeros, short = 0, 0, 0
    for at in range(sample.size):
        bits = np.float64(abs(sample[at])).view(np.int64)
        unused = trailing_zeros(bits | 1 << 52)
        lowest[at] = (bits >> 52) - 1075 + unused if bits else 2000
        count += bits != 0
        zeros += unused * (bits != 0)
        short += bits != 0 and unused >= 29
    return decimals, digits, zeros / count - 52 - np.log2(epsilon), short / count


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
def lattice_errors(
    sample: Array, scale: float, offset: float, divide: bool, single: bool, errors: Array
) -> None:
    """What each value would come back short from a lattice, in its last place."""
    factor = scale if divide else 1 / scale
    for at in range(sample.size):
        count = np.rint((sample[at] - offset) * factor) + 0.0
        count = count if abs(count) < (2.0**31 if single else 2.0**51) else 0.0
        made = count / scale if divide else count * scale + offset
        made = np.float64(np.float32(made)) if single else made
        errors[at] = minus(np.float64(sample[at]).view(np.int64), np.float64(made).view(np.int64))
        errors[at] >>= 29 * single


@kernel
def count_whole_bends(values: Array, places: Array, unit: float) -> tuple[int, int, int]:
    """Of the values at `places`: how many are not whole; how many of those have a second difference
    that nearly is, and is not 0; and how many are no multiples of `unit`."""
    fractional, bent, too_fine = 0, 0, 0
    for at in places:
        value = np.float64(values[at])
        bend = abs(value - 2.0 * values[max(at - 1, 0)] + values[max(at - 2, 0)])
        if value != np.rint(value):
            fractional += 1
            bent += abs(bend - np.rint(bend)) < _WHOLE_TOLERANCE and 0.5 < bend < 1e4
            too_fine += value / unit != np.rint(value / unit)
    return fractional, bent, too_fine
