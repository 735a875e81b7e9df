"""Finds the bin numbers and the law of each scan. Only the encoder runs this."""

import math
from typing import NamedTuple

import numpy as np
from numba import float64, int64, njit

from floatcomp.kernels.bin_laws import (
    DEGREE,
    DOUBLE,
    FIELDS,
    HIGH,
    LEAD,
    LEAD_EXPONENT,
    LOW,
    POWER,
    QUANTUM,
    SHIFTED,
    TERMS,
    UNSORTED,
    Curve,
    curve_of,
    evaluate,
    power_of_two,
    ulp_of,
    value_of,
)
from floatcomp.kernels.jit import helper, kernel
from floatcomp.kernels.regression import solve

_POWERS = (-2, 2, -1, 1)  # Orbitrap, time of flight, FT-ICR, and even grids
_ROWS = 192  # equations in a fit
_PROBES = 127  # distances looked at to find the width of a bin
_SORTED_SAMPLE = 4096
_FEWEST = 12
_FARTHEST = 2.0**30
_LAW_BITS = 200.0

step = njit(nogil=True, no_cpython_wrapper=True, error_model="numpy", _nrt=False)


class Work(NamedTuple):
    values: np.ndarray  # of one scan, ascending
    ends: np.ndarray  # whether a peak ended just before
    raised: np.ndarray  # whether the point before was in a peak
    roots: np.ndarray
    bins: np.ndarray
    probes: np.ndarray
    rows: np.ndarray  # the terms, the target, the weight
    equations: np.ndarray
    solution: np.ndarray
    terms: np.ndarray
    law: np.ndarray


def new_work(longest: int) -> Work:
    return Work(
        np.empty(longest),
        np.empty(longest, np.bool_),
        np.empty(longest, np.bool_),
        np.empty(longest),
        np.empty(longest, np.int64),
        np.empty(_PROBES),
        np.empty((2 * _ROWS, DEGREE + 3)),
        np.empty((DEGREE + 1, DEGREE + 2)),
        np.empty(DEGREE + 1),
        np.empty(DEGREE + 1),
        np.zeros(FIELDS, np.int64),
    )


@helper
def _root(value: float, power: int) -> float:
    """A function of the position that rises evenly with the bin number."""
    root = math.sqrt(value) if power & 1 == 0 else value
    return -1.0 / root if power < 0 else root


@helper
def _round(value: float) -> int:
    return int64(np.rint(value)) if abs(value) < 4e18 else 0


@helper
def _bits(error: float) -> float:
    """About log2(1 + |error|)."""
    return (np.float64(min(1.0 + abs(error), 1e30)).view(np.int64) - (1023 << 52)) * 2.0**-52


@step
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


@step
def _bin_width(work: Work, count: int, power: int, form: int) -> tuple[float, float, bool]:
    """The distance of roots in adjacent bins, the share of distances it explains, and whether
    most points are adjacent."""
    values, roots, probes = work.values, work.roots, work.probes
    for i in range(count):
        roots[i] = _root(values[i], power)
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
    if not abs(roots[0]) + abs(roots[count - 1]) < _FARTHEST * width < math.inf:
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


@step
def _number_bins(work: Work, count: int, power: int, form: int, width: float, dense: bool) -> int:
    """Fill the bins and the leading term. Returns how many distances are no whole number."""
    roots, bins, law = work.roots, work.bins, work.law
    bins[0], inverse, strays = 0, 1.0 / width, 0
    for i in range(1, count):
        distance = (roots[i] - roots[i - 1]) * inverse
        whole = np.rint(distance)
        noise = 3e-3 + 2.0 * abs(roots[i]) * inverse * ulp_of(work.values[i], form) / work.values[i]
        stray = dense and distance < 4.5 and (abs(distance - whole) > noise or whole == 0.0)
        strays += stray
        if stray or (distance < 3.5 and (work.ends[i] or (work.raised[i] and strays > 8))):
            whole = 1.0  # the offset has moved, which takes no bin
        elif form == DOUBLE and 0.0 < whole < 2.5 and abs(distance - whole) < 3e-3:
            inverse = whole / (roots[i] - roots[i - 1])
        bins[i] = bins[i - 1] + _round(min(whole, _FARTHEST))
    span = bins[count - 1]
    width = (roots[count - 1] - roots[0]) / span if span > 8 else width
    first = _round(roots[0] / width)
    for i in range(count):
        bins[i] += first
    lead = 1.0 / width if power < 0 else width
    lead = lead * lead if power & 1 == 0 else lead * power
    exponent = (np.float64(abs(lead)).view(np.int64) >> 52) - 1023 - 23
    law[POWER], law[LOW], law[HIGH] = power, bins[0], bins[count - 1]
    law[LEAD], law[LEAD_EXPONENT] = _round(lead / power_of_two(exponent)), exponent
    law[QUANTUM] = (np.float64(ulp_of(work.values[0], form)).view(np.int64) >> 52) - 1023 - 5
    if form != DOUBLE:
        law[QUANTUM] -= 5
    return strays


@step
def _write_rows(work: Work, count: int, form: int, shifted: bool) -> int:
    """An equation for each sampled point, or if `shifted`, for each sampled pair of neighbours."""
    for field in range(TERMS, FIELDS):
        work.law[field] = 0
    curve, bins, rows = curve_of(work.law), work.bins, work.rows
    leaps = 0
    for i in range(1, count if shifted else 0):
        leaps += bins[i] - bins[i - 1] > 1
    size = near = far = 0
    for i in range(int64(shifted), count):
        distance = bins[i] - bins[i - 1] if shifted else 1
        if distance > 1:
            far += _ROWS
            taken, far = far >= leaps, far % leaps
        else:
            near += _ROWS // 4 if shifted else _ROWS
            taken = near >= count
            near = near % count if taken else near
        if not taken or size == 2 * _ROWS or distance == 0 or (shifted and work.ends[i]):
            continue
        lead, _, t = evaluate(curve, bins[i])
        target, inverse = work.values[i] - lead, 1.0 / ulp_of(work.values[i], form)
        term, other, s = 1.0, 0.0, 0.0
        if shifted:
            lead, _, s = evaluate(curve, bins[i - 1])
            target, other = target - (work.values[i - 1] - lead), 1.0
        for j in range(DEGREE + 1):
            rows[size, j] = (term - other) * inverse
            term, other = term * t, other * s
        rows[size, DEGREE + 1], rows[size, DEGREE + 2] = target * inverse, 1.0 / distance**2
        size += 1
    return size


@step
def _fit(work: Work, count: int, form: int, shifted: bool, degree: int) -> float:
    """Fit the polynomial, by least squares that give up on outliers. Returns its bits a point."""
    size = _write_rows(work, count, form, shifted)
    rows, equations, terms = work.rows, work.equations, work.terms
    for j in range(DEGREE + 1):
        terms[j] = 0.0
    cost = 99.0
    for turn in range(8):
        for j in range(DEGREE + 1):
            for k in range(DEGREE + 2):
                equations[j, k] = 0.0
        for row in range(size):
            for j in range(degree + 1):
                scaled = rows[row, j] * rows[row, DEGREE + 2]
                for k in range(DEGREE + 2):
                    equations[j, k] += scaled * rows[row, k]
        solve(equations, work.solution)
        for j in range(degree + 1):
            terms[j] += work.solution[j]
        total = 0.0
        for row in range(size):
            for j in range(degree + 1):
                rows[row, DEGREE + 1] -= rows[row, j] * work.solution[j]
            total += _bits(rows[row, DEGREE + 1])
        cost, earlier = total / max(size, 1), cost
        if turn and not cost < earlier - 0.05:
            break
        spread = power_of_two(2 * _round(cost))
        for row in range(size):
            rows[row, DEGREE + 2] = spread / (spread + rows[row, DEGREE + 1] ** 2)
    for j in range(DEGREE + 1):
        work.law[TERMS + j] = _round(terms[j] / power_of_two(work.law[QUANTUM]))
    work.law[SHIFTED] = shifted
    return cost


@helper
def _locate(curve: Curve, value: float) -> tuple[int, float]:
    """The bin nearest to a position under an unshifted law, and the error that remains."""
    width = _root(abs(curve.lead), curve.power)
    k = _round(min(max(_root(value, curve.power) / abs(width), -_FARTHEST), _FARTHEST))
    error = 0.0
    for _ in range(5):
        lead, rest, _ = evaluate(curve, k)
        error = (value - lead) - rest
        move = error * k / (lead * curve.power)
        if not 0.5 < abs(move) < _FARTHEST or not abs(k + move) < _FARTHEST:
            break
        k += _round(move)
    return k, error


@step
def _trial(words: np.ndarray, form: int, law: np.ndarray) -> float:
    """The bits a point that an unshifted law leaves on a sample of a scan."""
    curve, size, total = curve_of(law), min(words.size, 48), 0.0
    for j in range(size):
        value = value_of(words[j * words.size // size], form)
        total += _bits(_locate(curve, value)[1] / ulp_of(value, form)) if value else 0.0
    return total / size


@helper
def _most_bits(value: float, form: int, law: np.ndarray) -> float:
    """The bits a point above which a law is no better than chance."""
    ulps = abs(law[POWER] * value / float64(law[LOW] | 1)) / ulp_of(value, form)
    return min(0.4 * _bits(ulps / 4.0), 20.0) if ulps > 4.0 else 0.0


@step
def _find_law(work: Work, count: int, form: int, hint: int, in_order: bool) -> float:
    """Fill `work.law` for `work.values`. Returns its bits a point, or infinity for no law."""
    best, best_share, power, width, dense = 0, 0.0, 0, 0.0, False
    for turn in range(len(_POWERS) + 2):
        power = hint if turn == 0 else _POWERS[turn - 1] if turn <= len(_POWERS) else best
        if power == 0 or (power == hint and 0 < turn <= len(_POWERS)):
            continue
        width, share, dense = _bin_width(work, count, power, form)
        if share > best_share:
            best, best_share = power, share
        if turn == 0 and share > 0.8:
            break
    if best_share < 0.6:
        return math.inf
    strays = _number_bins(work, count, power, form, width, dense)
    good, cost = 1.3 if form == DOUBLE else 0.36, math.inf
    for turn in range(4):
        shifted = turn == 2
        degree = (
            (2 if turn == 0 else DEGREE)
            if form == DOUBLE
            else (2 if turn == 0 else 3 if shifted else 4)
        )
        if shifted and not (dense and in_order):
            break
        if shifted or strays * 200 <= count or not in_order:
            cost, earlier = _fit(work, count, form, shifted, degree), cost
            if cost < good or (shifted and cost + 0.1 < earlier):
                break
    return cost if cost < _most_bits(work.values[0], form, work.law) else math.inf


@kernel
def fit(
    lengths: np.ndarray,
    words: np.ndarray,
    form: int,
    heights: np.ndarray,
    work: Work,
    bins: np.ndarray,
    laws: np.ndarray,
) -> int:
    """Fill `bins`, and the rows of `laws` (zeros) after the first. Returns the points explained."""
    start = explained = hint = latest = 0
    latest_cost = 0.0
    for scan in range(lengths.size):
        size, law = lengths[scan], laws[scan + 1]
        here = words[start : start + size]
        in_order = True
        for i in range(size):
            in_order &= value_of(here[i], form) > 0.0 and (i == 0 or here[i] >= here[i - 1])
        reusable = latest > 0 and size > 0 and not laws[latest, SHIFTED]
        reuse_cost = _trial(here, form, laws[latest]) if reusable else math.inf
        cost = math.inf
        if size >= _FEWEST and (reuse_cost - latest_cost - 0.1 - 0.15 * latest_cost) * size > 0.0:
            count = 0
            for i in range(size if in_order else min(size, _SORTED_SAMPLE)):
                work.values[count] = value_of(here[i], form)
                work.raised[count] = in_order and i > 0 and heights[start + i - 1] != 0
                work.ends[count] = work.raised[count] and heights[start + i] == 0
                count += work.values[count] > 0.0
            if not in_order:
                _sort(work.values, count)
                kept = min(count, 1)
                for i in range(1, count):
                    work.values[kept] = work.values[i]
                    kept += work.values[i] > work.values[kept - 1]
                count = kept
            if count >= _FEWEST:
                cost = _find_law(work, count, form, hint, in_order)
        if (reuse_cost - cost) * size > _LAW_BITS or (cost < math.inf and not reusable):
            for field in range(FIELDS):
                law[field] = work.law[field]
            latest, latest_cost, hint = scan + 1, cost, law[POWER]
        elif reusable:
            for field in range(FIELDS):
                law[field] = laws[latest, field]
            cost = reuse_cost
        else:
            law[SHIFTED] = 1  # no law: the offset makes each point predict the next
        law[UNSORTED] |= not in_order and law[POWER] != 0

        curve, k = curve_of(law), 0
        for i in range(size):
            if law[POWER] == 0:
                k = i
            elif law[SHIFTED]:
                k = work.bins[i]
            elif value_of(here[i], form) > 0.0:
                found = _locate(curve, value_of(here[i], form))[0]
                k = found if law[UNSORTED] or i == 0 else max(found, k)
            bins[start + i] = min(max(k, -(1 << 31)), 1 << 31)
        if law[POWER] and size and cost < _most_bits(value_of(here[0], form), form, law):
            explained += size
        start += size
    return explained
