"""Decides whether ranks in a dictionary would be smaller than the values or their integers."""

import math

import numpy as np

from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric import dictionary, float_bits, masked
from floatcomp.codecs.numeric.dictionary import Dictionary
from floatcomp.codecs.numeric.planning import prediction, residuals, sampling
from floatcomp.codecs.numeric.planning.effort import Effort
from floatcomp.codecs.numeric.planning.mappings import Found, errors, is_misfit
from floatcomp.codecs.numeric.planning.sampling import Sample

_MIN_CENSUS = 4096  # in fewer values, the sample itself shows if a dictionary may pay
_OVERHEAD_BITS = 200


def attempt(
    values: np.ndarray, holes: Holes, sample: Sample, found: Found | None, effort: Effort
) -> Dictionary | None:
    """Build a dictionary if the values are few, and not simply the integers of a range."""
    count, most = sample.at.size, int(values.size * effort.dictionary_share)
    if not most or values.itemsize == 1 or (found and (found.by_plane or found.misfit_share > 0.5)):
        return None
    if values.dtype == np.float16 and 4 * sample.distinct > 3 * count:
        return None
    if values.size < _MIN_CENSUS and 5 * sample.distinct > 4 * count:
        return None
    exact = not (found and found.extra_bits)
    span = _middle_span(found.mapping.quantize(sample.values) if found else sample.values)
    repeats = count - sample.distinct
    if values.size < _MIN_CENSUS:
        distinct = sample.distinct * math.sqrt(values.size / count)
        if found and exact and 2 * repeats < count:
            return None
    elif 2 * sample.distinct < count:
        distinct, most = sample.distinct, min(most, 1 << 16)
    elif not repeats and count**2 > 16 * most:
        return None
    elif exact and span < count**2 / (4 * repeats + 4):
        return None  # no more repeats than chance gives among that many integers
    else:
        distinct, _ = sampling.census(values, 0)
        if distinct > most:
            return None
        most = min(most, int(1.5 * distinct) + 4096)
    # Ranks close the gaps between the values, but each entry pays for its gap and two bits more.
    gap_bits = math.log2(2 * span / distinct + 1e-9)
    if (
        exact
        and gap_bits - distinct / values.size * (gap_bits + 2) < 0.25
        and repeats < 0.9 * count
    ):
        return None
    if exact and gap_bits < 0.25 and values.dtype.kind != "f":
        return None
    if holes is not None:  # whatever they hold must not take up entries
        values = values.copy()
        masked.fill(values, holes, int(as_words(np.array(sample.commonest))))
    return dictionary.build(values, most)


def _middle_span(integers: np.ndarray) -> float:
    """The steps from the lower to the upper quartile, in units of a step that they share."""
    if integers.dtype.kind == "f":
        integers = float_bits.to_integers(integers, 0)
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
    extra = entry_extra = 0.0
    if found:
        near, error = errors(found.mapping, near)
        misfits = is_misfit(error)
        near = np.where(misfits, near[0], near)[:, ~misfits[0] | misfits[0].all()].copy()
        extra = found.extra_bits + found.misfit_share * 6 * values.itemsize
    if found and found.misfit_share < 0.05:
        pairs, entry_extra = found.mapping.quantize(pairs), extra
    elif values.dtype.kind == "f":
        pairs = float_bits.to_integers(pairs, 0)
    else:
        near, pairs = near.astype(np.int64), pairs.astype(np.int64)
    strides = sampling.strides_of(values)
    ranks = prediction.sample_near(table.numbers, holes, at)
    rank_bits = prediction.outlook(ranks, strides, 0, values.size).bits
    entry_bits = residuals.coding_for_residuals(pairs[0] - pairs[1], count).bits + entry_extra
    direct_bits = prediction.outlook(near, strides, 0, values.size).bits + extra
    return rank_bits + (entry_bits * count + _OVERHEAD_BITS) / values.size < 0.99 * direct_bits
