"""Looks at a sample of an array to choose the neighbours and contexts that are worth their time."""

import itertools
import math

import numpy as np

from floatcomp.codecs.adaptive.settings import MAX_COLUMNS, ModelSettings
from floatcomp.codecs.float_formats import FORMATS

_SAMPLES = 4000
_MOST_LAGS = 30  # beside the base; time grows with the square
_NARROW = 1 << 20  # a range of keys in which each can have counters of its own
_UNLIKE_OCTAVES = 0.75  # between the steps of neighbouring columns in a table
_MIN_CONTEXT_HITS = 0.01  # the share of keys that a context must newly predict


def choose(values: np.ndarray, keys: np.ndarray, holes: np.ndarray | None) -> ModelSettings:
    """`keys` is flat, and at least one of them is no hole."""
    coded = keys if holes is None else keys[~holes]
    limits = int(coded.min()), int(coded.max())
    floats = values.dtype.kind == "f"
    sample = np.sort(coded[_places(coded.size, 1 << 16)])
    origin = int(sample[sample.size // 2])
    if floats:
        fields = (sample ^ (sample >> 63)) >> FORMATS[values.itemsize].mantissa_bits
        origin = int(np.median(fields[fields > 0])) if fields.any() else 1
    numbers = _Numbers(values.reshape(-1), holes, origin)
    shape = [length for length in values.shape if length > 1]
    row = shape[-1] if len(shape) > 1 else 1
    rows = shape[-2] if len(shape) > 2 else 1
    table = 1 < row <= MAX_COLUMNS and _columns_differ(numbers, row)
    settings = ModelSettings(
        floats, origin, limits, row, rows, table, [], [], holes=holes is not None
    )
    block = math.prod(shape[-3:]) if len(shape) > 3 else 0
    settings.lags = _choose_lags(numbers, settings, block)
    distinct, counts = np.unique(sample, return_counts=True)
    if limits[1] - limits[0] < _NARROW:
        settings.contexts = _choose_contexts(keys, coded, settings)
    if (
        not settings.contexts
        and limits[1] - limits[0] > 4096
        and counts.max() > max(sample.size // 300, 8)
    ):
        settings.spike = int(distinct[counts.argmax()])
    return settings


def _places(size: int, count: int, start: int = 0) -> np.ndarray:
    """Positions spread evenly but with no period of their own."""
    if size - start <= count:
        return np.arange(start, size)
    return start + np.sort(np.arange(count) * 0.6180339887498949 % 1 * (size - start)).astype(int)


class _Numbers:
    """Reads values as doubles of moderate size, with NaN for holes and for what is too large."""

    def __init__(self, flat: np.ndarray, holes: np.ndarray | None, origin: int) -> None:
        self.flat, self.holes, self.origin, self.size = flat, holes, origin, flat.size

    def __getitem__(self, places: np.ndarray) -> np.ndarray:
        taken = self.flat[np.maximum(places, 0)]
        with np.errstate(all="ignore"):
            if taken.dtype.kind == "f":
                shift = FORMATS[taken.itemsize].bias - self.origin
                numbers = np.ldexp(taken.astype(float), shift)
                numbers[~(np.abs(numbers) < 2.0**100)] = np.nan
            else:
                numbers = (taken.astype(np.int64) - self.origin).astype(float)
        if self.holes is not None:
            numbers[self.holes[np.maximum(places, 0)]] = np.nan
        return numbers


def _columns_differ(numbers: _Numbers, row: int) -> bool:
    """Whether the last axis lists unlike things, rather than running across a field."""
    if numbers.size < 32 * row:
        return False
    if row <= 8:
        return True
    places = _places(numbers.size // row, 256, 1)[:, None] * row + np.arange(row)
    here = numbers[places]
    down = np.nan_to_num(np.abs(here - numbers[places - row])).mean(axis=0)
    scales = np.log2(down + 2.0**-100)
    return bool(
        np.abs(np.diff(scales)).mean() > _UNLIKE_OCTAVES
        or (row <= 16 and numbers.size > 2000 * row)
    )


def _candidate_lags(settings: ModelSettings, block: int, size: int) -> list[int]:
    row, plane = settings.row, settings.row * settings.rows
    if row == 1:
        return list(range(1, min(64, size + 1)))
    reach = range(-4, 5)
    lags = {*range(1, 13), *(row * k for k in range(1, 13))}
    if settings.table:
        lags |= set(range(1, min(5 * row, 96)))
    lags |= {y * row + x for y in range(5) for x in reach if y * y + x * x <= 20}
    if settings.rows > 1:
        for z, y, x in itertools.product(range(1, 5), reach, reach):
            if z * z + y * y + x * x <= (10 if settings.table else 9) or x == y == 0:
                lags.add(z * plane + y * row + x)
        lags |= {plane * k for k in range(5, 13)}
    if block:
        lags |= {block + near for near in (0, 1, -1, row, -row, row + 1, plane, plane + 1, block)}
    return sorted(lag for lag in lags if 0 < lag <= max(size // 2, 1))


def _choose_lags(numbers: _Numbers, settings: ModelSettings, block: int) -> list[int]:
    """The nearest neighbour in value, then one by one those that most reduce the error."""
    lags = np.array(_candidate_lags(settings, block, numbers.size))
    count = min(_SAMPLES, max(numbers.size // 32, 512))
    places = _places(numbers.size, count, min(lags[-1], numbers.size // 2))
    target = numbers[places]
    places, target = places[~np.isnan(target)], target[~np.isnan(target)]
    if target.size < 16:
        return [1]
    inputs = numbers[places[:, None] - lags]
    gaps = np.abs(inputs - target[:, None])
    typical = np.nan_to_num(gaps, nan=np.inf)
    floor = np.quantile(np.nan_to_num(gaps), 0.75) * 2.0**-12 + 2.0**-100
    cost = np.log2(np.minimum(typical, floor * 2.0**24) + floor).mean(axis=0)
    cost += 0.02 * np.log2(lags)
    if settings.table:
        cost[lags % settings.row != 0] = np.inf
    base = int(cost.argmin())
    anchor = np.where(np.isnan(inputs[:, base]), target, inputs[:, base])
    samples = np.column_stack([inputs, np.full_like(target, np.median(target)), target])
    samples = np.nan_to_num(samples - anchor[:, None])
    groups = places % settings.row if settings.table else np.zeros_like(places)
    if settings.table and settings.row * 300 > target.size:
        structural = [k for k in np.argsort(lags) if k != base]
        structural.sort(key=lambda k: lags[k] if lags[k] % settings.row else lags[k] / settings.row)
        return [int(lags[k]) for k in (base, *structural[:_MOST_LAGS])]
    most = min(_MOST_LAGS, max(numbers.size // 200, 2))
    spread = np.sqrt(np.square(samples[:, np.argsort(cost)[:6]]).mean(axis=1))
    noise = spread + np.abs(samples[:, -1])
    for _ in range(2):
        noise += np.median(noise) * 0.25 + 2.0**-100
        weighted = samples / noise[:, None]
        order = _forward_selection([weighted[groups == g] for g in np.unique(groups)], most)
        columns = weighted[:, [*order, -2]]
        fit = np.linalg.lstsq(columns, weighted[:, -1])[0]
        errors = np.abs(samples[:, [*order, -2]] @ fit - samples[:, -1])
        noise = errors + spread * np.median(errors / (spread + 2.0**-100))
    order += [k for k in np.argsort(cost).tolist() if k != base and k not in order]
    chosen = columns.shape[1] | 3  # the fit works four inputs at a time
    return [int(lags[k]) for k in (base, *order[: chosen - 1])]


def _forward_selection(groups: list[np.ndarray], most: int) -> list[int]:
    """Columns in the order that best explains the last one, given the one before that."""
    sums = np.array([group.T @ group for group in groups])
    least = np.einsum("gii->gi", sums) * 2.0**-44 + 2.0**-200
    count, order, pick = sum(map(len, groups)), list[int](), -2
    while True:
        pivots = sums[:, pick, pick]
        inverse = (pivots > least[:, pick]) / np.maximum(pivots, least[:, pick])
        sums -= sums[:, :, pick, None] * (sums[:, None, pick, :] * inverse[:, None, None])
        left = np.maximum(np.einsum("gii->gi", sums), least)
        shares = np.square(sums[:, -1, :-2]) / left[:, :-2] / left[:, -1:] * (left > least)[:, :-2]
        gains = -np.log1p(-np.minimum(shares, 0.999999)).mean(axis=0)
        pick = int(gains.argmax())
        if len(order) == most or gains[pick] < 4 / count:
            return order
        order.append(pick)


def _choose_contexts(
    keys: np.ndarray, coded: np.ndarray, settings: ModelSettings
) -> list[tuple[int, ...]]:
    """Sets of earlier keys that tend to be followed by the very same key, not just a near one."""
    row = settings.row
    candidates: list[tuple[int, ...]] = [(1,), (2,), (1, 2), (1, 2, 3)]
    if row > 1:
        candidates += [(row,), (1, row), (row, 2 * row), (1, row, row + 1)]
    count = min(keys.size, max(keys.size // 16, 1 << 13), 1 << 16)
    places = np.arange(count) + (keys.size - count) // 2
    column = places % row if settings.table else np.zeros_like(places)
    chosen: list[tuple[int, ...]] = []
    hits = [_repeats(keys, places, column, lags) for lags in candidates]
    covered = keys[places] == keys[np.maximum(places - settings.lags[0], 0)]
    while len(chosen) < 3:
        gains = [(exact & ~covered).mean() - (close & ~covered).mean() / 2 for exact, close in hits]
        if max(gains) < _MIN_CONTEXT_HITS:
            break
        best = int(np.argmax(gains))
        chosen.append(candidates[best])
        covered |= hits[best][0]
    return [(), *chosen] if chosen or _is_rough(coded - settings.limits[0]) else []


def _repeats(
    keys: np.ndarray, places: np.ndarray, column: np.ndarray, lags: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Where a key equals the one that last had its context, and where it is off by one."""
    context = column
    for lag in lags:
        context = context * 1_000_003 + keys[np.maximum(places - lag, 0)]
    order = np.argsort(context, kind="stable")
    gaps = np.full(places.size, 2)
    gaps[order[1:]] = np.where(np.diff(context[order]), 2, np.abs(np.diff(keys[places][order])))
    return gaps == 0, gaps == 1


def _is_rough(offsets: np.ndarray) -> bool:
    """Whether learning how often each key occurs saves more than a tenth of a bit per value."""
    counts, saved = np.bincount(offsets), 0.0
    for _ in range(4):
        pairs = np.append(counts, [0] * (counts.size & 1)).reshape(-1, 2)
        counts = pairs.sum(axis=1)
        pairs, totals = pairs[counts > 0], counts[counts > 0]
        bits = pairs * np.log2(2 * np.maximum(pairs, 1) / totals[:, None])
        saved += max(bits.sum() - 0.9 * totals.size, 0)
    return saved > 0.1 * offsets.size
