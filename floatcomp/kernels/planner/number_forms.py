"""Tests on a sorted sample of floats for how they were made."""

import numpy as np

from floatcomp.kernels.base.unaligned import trailing_zeros
from floatcomp.kernels.base.vector import LANES, any_lane, as_unsigned, convert, sum_lanes, where
from floatcomp.kernels.base.vector_memory import load_within, store_within
from floatcomp.kernels.jit import kernel

Array = np.ndarray

_FEW = 48  # values that are enough to tell which scales deserve a closer look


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
def subtract(values: Array, holes: Array, limit: int, rebuilt: Array) -> tuple[int, int]:
    """Turn the signed words `rebuilt` into what they lack of `values`, or 0 in holes. Return how
    many are not 0, and how many of those are beyond `limit`."""
    wrong, misfits = 0, 0
    for at in range(0, values.size, LANES):
        error = load_within(values, at) - load_within(rebuilt, at)
        if holes.size:
            error &= convert(load_within(holes, at), error) - 1
        store_within(rebuilt, at, error)
        if any_lane(error != 0):
            ones = convert(1.0, np.float32)
            wrong += int(sum_lanes(where(error != 0, ones, 0.0)))
            misfits += int(sum_lanes(where(as_unsigned(error + limit) > 2 * limit, ones, 0.0)))
    return wrong, misfits
