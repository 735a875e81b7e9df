"""Decides whether ranks in a dictionary would be smaller than the values or their integers."""

import math

import numpy as np

from floatcomp.codecs.node import Holes
from floatcomp.codecs.numeric import dictionary, float_bits
from floatcomp.codecs.numeric.dictionary import Dictionary
from floatcomp.codecs.numeric.planning import prediction, residuals, sampling
from floatcomp.codecs.numeric.planning.effort import Effort
from floatcomp.codecs.numeric.planning.mappings import Found, errors, is_misfit
from floatcomp.codecs.numeric.planning.sampling import Sample

_MIN_CENSUS = 4096  # in fewer values, the sample itself shows if a dictionary may pay
_OVERHEAD_BITS = 200


def attempt(
    values: np.ndarray, sample: Sample, found: Found | None, effort: Effort
) -> Dictionary | None:
    """Build a dictionary if the values are few, and not simply the integers of a range."""
    count, most = sample.at.size, int(values.size * effort.dictionary_share)
    if not most or values.itemsize == 1 or (found and (found.by_plane or found.misfit_share > 0.5)):
        return None
    if values.dtype == np.float16 and 4 * sample.distinct > 3 * count:
        return None
    exact = not found.extra_bits if found else values.dtype.kind != "f"
    span = _middle_span(found.mapping.quantize(sample.values) if found else sample.values)
    if values.size < _MIN_CENSUS:
        distinct = sample.distinct * math.sqrt(values.size / count)
        if sample.distinct > (0.5 if exact else 0.8) * count:
            return None
    elif 2 * sample.distinct < count:
        distinct, most = sample.distinct, min(most, 1 << 16)
    elif sample.distinct == count and count**2 > 16 * most:
        return None
    elif exact and span < count**2 / (4 * (count - sample.distinct) + 4):
        return None  # no more repeats than chance gives among that many integers
    else:
        distinct, _ = sampling.census(values, 0)
        if distinct > most:
            return None
        most = min(most, int(1.5 * distinct) + 4096)
    return None if exact and span < 0.6 * distinct else dictionary.build(values, most)


def _middle_span(integers: np.ndarray) -> float:
    """The steps from the lower to the upper quartile, in units of a step that they share."""
    if integers.dtype.kind == "f":
        return math.inf
    ordered = np.sort(integers)
    few = ordered[:: ordered.size // 16 + 1].tolist()
    step = math.gcd(*(each - few[0] for each in few)) or 1
    return (int(ordered[-1 - ordered.size // 4]) - int(ordered[ordered.size // 4])) / step


def pays(
    values: np.ndarray, holes: Holes, at: np.ndarray, table: Dictionary, found: Found | None
) -> bool:
    count = table.entries.size
    if not found and values.dtype.kind == "f" and count < values.size // 8:
        return True
    near = prediction.sample_near(values, holes, at)
    pairs = sampling.neighbours(table.entries, sampling.places(count, None, 256), [0, 1])
    extra = 0.0
    if found:
        (near, error), pairs = errors(found.mapping, near), found.mapping.quantize(pairs)
        misfits = is_misfit(error)
        near = np.where(misfits, near[0], near)[:, ~misfits[0] | misfits[0].all()].copy()
        extra = found.extra_bits + found.misfit_share * 6 * values.itemsize
    elif values.dtype.kind == "f":
        pairs = float_bits.to_integers(pairs, 0)
    else:
        near, pairs = near.astype(np.int64), pairs.astype(np.int64)
    strides = sampling.strides_of(values)
    ranks = prediction.sample_near(table.numbers, holes, at)
    rank_bits = prediction.outlook(ranks, strides, 0, values.size).bits
    entry_bits = residuals.coding_for_residuals(pairs[0] - pairs[1], count).bits + extra
    direct_bits = prediction.outlook(near, strides, 0, values.size).bits + extra
    return rank_bits + (entry_bits * count + _OVERHEAD_BITS) / values.size < 0.99 * direct_bits
