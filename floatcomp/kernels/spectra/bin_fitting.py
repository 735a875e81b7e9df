"""Fits the calibration of each scan by reweighted least squares, or reuses the last one.

Only the encoder runs this.
"""

import math

import numpy as np
from numba import float64, int64

from floatcomp.kernels.base.doubles import octaves
from floatcomp.kernels.jit import helper, kernel, subroutine
from floatcomp.kernels.spectra.bin_numbering import (
    FARTHEST,
    ROWS,
    Work,
    bin_width,
    load,
    number_bins,
    root_of,
    rounded,
)
from floatcomp.kernels.spectra.calibration import (
    DEGREE,
    DOUBLE,
    FIELDS,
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

_POWERS = (-2, 2, -1, 1)  # Orbitrap, time of flight, FT-ICR, and even grids
_FEWEST = 12
_CALIBRATION_BITS = 200.0


@helper
def _bits(error: float) -> float:
    """About log2(1 + |error|)."""
    return octaves(min(1.0 + abs(error), 1e30))


@subroutine
def _solve(equations: np.ndarray, out: np.ndarray) -> None:
    """Solve normal equations in place. Only the upper triangle and column `out.size` are used."""
    size = out.size
    for i in range(size):
        if not equations[i, i] > 1e-30:
            equations[i, i] = 1e30  # drops an unknown that the others explain
        for j in range(i + 1, size):
            factor = equations[i, j] / equations[i, i]
            for k in range(j, size + 1):
                equations[j, k] -= factor * equations[i, k]
    for i in range(size - 1, -1, -1):
        total = equations[i, size]
        for j in range(i + 1, size):
            total -= equations[i, j] * out[j]
        out[i] = total / equations[i, i]


@subroutine
def _write_rows(work: Work, count: int, form: int, shifted: bool) -> int:
    """An equation for each sampled point, or if `shifted`, for each sampled pair of neighbours."""
    for field in range(TERMS, FIELDS):
        work.calibration[field] = 0
    curve, bins, rows = curve_of(work.calibration), work.bins, work.rows
    leaps = 0
    for i in range(1, count if shifted else 0):
        leaps += bins[i] - bins[i - 1] > 1 and not work.ends[i]
    size = near = far = 0
    for i in range(int64(shifted), count):
        distance = bins[i] - bins[i - 1] if shifted else 1
        if distance == 0 or (shifted and work.ends[i]):
            continue
        if distance > 1:
            far += ROWS
            taken, far = far >= leaps, far % leaps
        else:
            near += ROWS // 4 if leaps > ROWS // 8 else ROWS
            taken = near >= count
            near = near % count if taken else near
        if not taken or size == 2 * ROWS:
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


@subroutine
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
        _solve(equations, work.solution)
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
        spread = power_of_two(2 * rounded(cost))
        for row in range(size):
            rows[row, DEGREE + 2] = spread / (spread + rows[row, DEGREE + 1] ** 2)
    for j in range(DEGREE + 1):
        work.calibration[TERMS + j] = rounded(terms[j] / power_of_two(work.calibration[QUANTUM]))
    work.calibration[SHIFTED] = shifted
    return cost


@helper
def _locate(curve: Curve, value: float) -> tuple[int, float]:
    """The bin nearest to a position under an unshifted calibration, and the error that remains."""
    width = root_of(abs(curve.lead), curve.power)
    k = rounded(min(max(root_of(value, curve.power) / abs(width), -FARTHEST), FARTHEST))
    error = 0.0
    for _ in range(5):
        lead, rest, _ = evaluate(curve, k)
        error = (value - lead) - rest
        move = error * k / (lead * curve.power)
        if not 0.5 < abs(move) < FARTHEST or not abs(k + move) < FARTHEST:
            break
        k += rounded(move)
    return k, error


@subroutine
def _trial(words: np.ndarray, form: int, calibration: np.ndarray) -> float:
    """The bits a point that an unshifted calibration leaves on a sample of a scan."""
    curve, size, total = curve_of(calibration), min(words.size, 48), 0.0
    for j in range(size):
        value = value_of(words[j * words.size // size], form)
        total += _bits(_locate(curve, value)[1] / ulp_of(value, form)) if value else 0.0
    return total / size


@helper
def _most_bits(value: float, form: int, calibration: np.ndarray) -> float:
    """The bits a point above which a calibration is no better than chance."""
    ulps = abs(calibration[POWER] * value / float64(calibration[LOW] | 1)) / ulp_of(value, form)
    return min(0.4 * _bits(ulps / 4.0), 20.0) if ulps > 4.0 else 0.0


@subroutine
def _find_calibration(work: Work, count: int, form: int, hint: int, in_order: bool) -> float:
    """Fill `work.calibration` for `work.values`. Returns its bits a point, or else infinity."""
    best, best_share, power, width, dense = 0, 0.0, 0, 0.0, False
    for turn in range(len(_POWERS) + 2):
        power = hint if turn == 0 else _POWERS[turn - 1] if turn <= len(_POWERS) else best
        if power == 0 or (power == hint and 0 < turn <= len(_POWERS)):
            continue
        width, share, dense = bin_width(work, count, power, form)
        if share > best_share:
            best, best_share = power, share
        if turn == 0 and share > 0.8:
            break
    if best_share < 0.6:
        return math.inf
    strays = number_bins(work, count, power, form, width, dense)
    good, cost = 1.3 if form == DOUBLE else 0.36, math.inf
    # The simplest good fit wins: a parabola, a full one, a shifted one, else the full one.
    for turn in range(4):
        shifted = turn == 2
        degree = 2 if turn == 0 else DEGREE if form == DOUBLE else 4 - shifted
        if shifted and not (dense and in_order):
            break
        if shifted or strays * 200 <= count or not in_order:
            cost, earlier = _fit(work, count, form, shifted, degree), cost
            if cost < good or (shifted and cost + 0.1 < earlier):
                break
    return cost if cost < _most_bits(work.values[0], form, work.calibration) else math.inf


@kernel
def fit(
    lengths: np.ndarray,
    words: np.ndarray,
    form: int,
    heights: np.ndarray,
    work: Work,
    bins: np.ndarray,
    calibrations: np.ndarray,
) -> int:
    """Fill `bins`, and `calibrations` (zeros) from row 1. Returns the points explained."""
    start = explained = hint = latest = 0
    latest_cost = 0.0
    for scan in range(lengths.size):
        size, calibration = lengths[scan], calibrations[scan + 1]
        here = words[start : start + size]
        in_order = True
        for i in range(size):
            in_order &= value_of(here[i], form) > 0.0 and (i == 0 or here[i] >= here[i - 1])
        reusable = latest > 0 and size > 0 and not calibrations[latest, SHIFTED]
        reuse_cost = _trial(here, form, calibrations[latest]) if reusable else math.inf
        cost = math.inf
        if size >= _FEWEST and (reuse_cost - latest_cost - 0.1 - 0.15 * latest_cost) * size > 0.0:
            count = load(work, here, form, heights[start : start + size], in_order)
            if count >= _FEWEST:
                cost = _find_calibration(work, count, form, hint, in_order)
        if (reuse_cost - cost) * size > _CALIBRATION_BITS or (cost < math.inf and not reusable):
            for field in range(FIELDS):
                calibration[field] = work.calibration[field]
            latest, latest_cost, hint = scan + 1, cost, calibration[POWER]
        elif reusable:
            for field in range(FIELDS):
                calibration[field] = calibrations[latest, field]
            cost = reuse_cost
        else:
            calibration[SHIFTED] = 1  # no calibration: the offset makes each point predict the next
        calibration[UNSORTED] |= not in_order and calibration[POWER] != 0

        curve, k = curve_of(calibration), 0
        for i in range(size):
            if calibration[POWER] == 0:
                k = i
            elif calibration[SHIFTED]:
                k = work.bins[i]
            elif value_of(here[i], form) > 0.0:
                value = value_of(here[i], form)
                lead, rest, _ = evaluate(curve, k + 1)
                adjacent = abs((value - lead - rest) * k) < 0.25 * abs(lead) and i > 0
                found = k + 1 if adjacent else _locate(curve, value)[0]
                k = found if calibration[UNSORTED] or i == 0 else max(found, k)
            bins[start + i] = min(max(k, -(1 << 31)), 1 << 31)
        if (
            calibration[POWER]
            and size
            and cost < _most_bits(value_of(here[0], form), form, calibration)
        ):
            explained += size
        start += size
    return explained
