"""Finds the width of a bin, and the bin of each point in a scan. Only the encoder runs this."""

import math
from typing import NamedTuple

import numpy as np
from numba import int64

from floatcomp.kernels.jit import helper, subroutine
from floatcomp.kernels.spectra.calibration import (
    DEGREE,
    DOUBLE,
    FIELDS,
    HIGH,
    LEAD,
    LEAD_EXPONENT,
    LOW,
    POWER,
    QUANTUM,
    exponent_of,
    power_of_two,
    ulp_of,
    value_of,
)

ROWS = 192  # equations in a fit
FARTHEST = 2.0**30

_PROBES = 127  # distances looked at to find the width of a bin
_SORTED_SAMPLE = 4096


class Work(NamedTuple):
    values: np.ndarray  # of one scan, ascending
    ends: np.ndarray  # whether the offset may have moved just before, as at the end of a peak
    raised: np.ndarray  # whether the point before was in a peak
    roots: np.ndarray
    bins: np.ndarray
    probes: np.ndarray
    rows: np.ndarray  # the terms, the target, the weight
    equations: np.ndarray
    solution: np.ndarray
    terms: np.ndarray
    calibration: np.ndarray


def new_work(longest: int) -> Work:
    return Work(
        np.empty(longest),
        np.empty(longest, np.bool_),
        np.empty(longest, np.bool_),
        np.empty(longest),
        np.empty(longest, np.int64),
        np.empty(_PROBES),
        np.empty((2 * ROWS, DEGREE + 3)),
        np.empty((DEGREE + 1, DEGREE + 2)),
        np.empty(DEGREE + 1),
        np.empty(DEGREE + 1),
        np.zeros(FIELDS, np.int64),
    )


@helper
def root_of(value: float, power: int) -> float:
    """A function of the position that rises evenly with the bin number."""
    root = math.sqrt(value) if power & 1 == 0 else value
    return -1.0 / root if power < 0 else root


@helper
def rounded(value: float) -> int:
    return int64(np.rint(value)) if abs(value) < 4e18 else 0


@subroutine
def _sort(values: np.ndarray, count: int) -> None:
    stride = count
    while stride > 1:
        stride = stride // 3 | 1
        for i in range(stride, count):
            value, j = values[i], i
            while j >= stride and values[j - stride] > value:
                values[j] = values[j - stride]
                j -= stride
            values[j] = value


@subroutine
def load(work: Work, words: np.ndarray, form: int, heights: np.ndarray, in_order: bool) -> int:
    """Take a scan that is in order, else the distinct values of its start. Returns the count."""
    size = words.size if in_order else min(words.size, _SORTED_SAMPLE)
    for i in range(size):
        work.values[i] = value_of(words[i], form)
        work.raised[i] = in_order and i > 0 and heights[i - 1] != 0
        work.ends[i] = work.raised[i] and heights[i] == 0
    if in_order:
        return size
    _sort(work.values, size)
    count, last = 0, 0.0
    for i in range(size):
        if work.values[i] > last:
            work.values[count] = last = work.values[i]
            count += 1
    return count


@subroutine
def bin_width(work: Work, count: int, power: int, form: int) -> tuple[float, float, bool]:
    """The distance of roots in adjacent bins, the share of distances it explains, and whether
    most points are adjacent."""
    values, roots, probes = work.values, work.roots, work.probes
    for i in range(count):
        roots[i] = root_of(values[i], power)
    size = min(count - 1, _PROBES)
    for j in range(size):
        i = j * (count - 1) // size
        probes[j] = roots[i + 1] - roots[i]
    _sort(probes, size)
    width = probes[size // 2]
    dense = probes[size // 4] > 0.8 * width and probes[3 * size // 5] < 1.2 * width
    if not dense:
        width = math.inf
        for i in range(count - 1):
            if 0.0 < roots[i + 1] - roots[i] < width:
                width = roots[i + 1] - roots[i]
    if not abs(roots[0]) + abs(roots[count - 1]) < FARTHEST * width < math.inf:
        return 0.0, 0.0, False

    # Each round takes in longer distances, which the last one has made safe to count.
    least, most = (2.5, 16.0) if form == DOUBLE else (0.5, 1.5)
    longest = 0.0
    for i in range(count - 1):
        longest = max(longest, roots[i + 1] - roots[i])
    while True:
        moment = weight = 0.0
        inverse = 1.0 / width
        for i in range(min(count - 1, 8 * _SORTED_SAMPLE)):
            distance = (roots[i + 1] - roots[i]) * inverse
            whole = np.rint(distance)
            if least < distance < most and abs(distance - whole) < 0.3 and not work.ends[i + 1]:
                moment, weight = moment + distance * whole, weight + whole * whole
        width *= moment / weight if weight else 1.0
        if most * width > longest:
            break
        most *= 16.0 if form == DOUBLE else 5.0
    agreeing = 0
    for j in range(size):
        distance = probes[j] / width
        agreeing += abs(distance - np.rint(distance)) < 0.15 and distance > 0.5
    return width, agreeing / size, dense


@subroutine
def number_bins(work: Work, count: int, power: int, form: int, width: float, dense: bool) -> int:
    """Fill the bins and the leading term. Returns how many distances are no whole number."""
    roots, bins, calibration = work.roots, work.bins, work.calibration
    padded = False  # with zeros around the peaks, offsets move between adjacent bins
    for i in range(count):
        padded |= work.ends[i]
    bins[0], inverse, strays, gaps, stray_gaps = 0, 1.0 / width, 0, 0, 0
    for i in range(1, count):
        distance = (roots[i] - roots[i - 1]) * inverse
        whole = np.rint(distance)
        excess, near = abs(distance - whole), distance < 4.5
        noise = 2.0 * abs(roots[i]) * inverse * ulp_of(work.values[i], form) / work.values[i]
        stray = dense and (excess > noise + 3e-3 or whole == 0.0)
        strays, gaps = strays + (stray and near), gaps + (not near)
        stray_gaps += not near and excess > noise + 1e-3 + 1e-5 * distance
        # A converter that keeps positions ascending spreads a jump over two distances.
        squeezed = roots[i - 1] - roots[max(i - 2, 0)] < 0.1 * width and i > 1 and stray
        moved = stray or work.ends[i] or (work.raised[i] and strays > 8)
        if near and (squeezed or (padded and moved)):
            whole = 1.0
        elif dense and (stray or whole > 1.0) and form == DOUBLE and power < 0 and i + 1 < count:
            # An offset also stretches the next distance, and so gives its size away.
            jump = ((roots[i + 1] - roots[i]) * inverse - 1.0) * roots[i] * inverse / (1 - power)
            if abs(jump) < 2.0 and abs(distance - jump - np.rint(distance - jump)) < 0.25:
                whole = max(np.rint(distance - jump), 1.0)
            elif near and stray:
                whole = 1.0
        elif form == DOUBLE and 0.0 < whole < 2.5 and excess < 3e-3:
            inverse = whole / (roots[i] - roots[i - 1])
        work.ends[i] |= near and abs(distance - whole) > noise + 1e-6
        bins[i] = bins[i - 1] + rounded(min(whole, FARTHEST))
    for i in range(1, count if power < 0 and not padded and 5 * stray_gaps > gaps else 0):
        work.ends[i] |= bins[i] - bins[i - 1] > 1
    span = bins[count - 1]
    width = (roots[count - 1] - roots[0]) / span if span > 8 else width
    first = rounded(roots[0] / width)
    for i in range(count):
        bins[i] += first
    lead = 1.0 / width if power < 0 else width
    lead = lead * lead if power & 1 == 0 else lead * power
    exponent = exponent_of(abs(lead)) - 23
    calibration[POWER], calibration[LOW], calibration[HIGH] = power, bins[0], bins[count - 1]
    calibration[LEAD], calibration[LEAD_EXPONENT] = rounded(lead / power_of_two(exponent)), exponent
    calibration[QUANTUM] = exponent_of(ulp_of(work.values[0], form)) - 5
    if form != DOUBLE:
        calibration[QUANTUM] -= 5
    return strays
