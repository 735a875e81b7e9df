"""Decides whether ranks in a dictionary would be smaller than the values or their integers."""

import math

import numpy as np

from floatcomp import _scratch
from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric.mapping import dictionary, float_bits
from floatcomp.codecs.numeric.mapping.dictionary import Dictionary
from floatcomp.codecs.numeric.planner import prediction, residuals, sampling
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.planner.mappings import Candidate, errors, is_misfit
from floatcomp.codecs.numeric.planner.sampling import Sample
from floatcomp.codecs.numeric.shape import masked

_MIN_TO_ESTIMATE = 4096  # in fewer values, the sample itself shows if a dictionary may pay
_MOST_IF_FEW = 1 << 16  # entries to make room for, where the sample is mostly repeats
_SPARSE_SPAN = 1 << 24  # integers this far apart leave gaps that ranks would close
_MIN_SAVING = 0.25  # bits for each value
_ENTRY_BITS = 2  # what an entry costs besides its gap
_OVERHEAD_BITS = 200
_RANKS_HANDICAP = 0.99  # ranks must take less than this share of the direct size
_FEW_VALUES_REPEATS = 0.9  # a sample with this share of repeats has few values
_MAX_DISTINCT_SHORT, _MAX_DISTINCT_HALF = 0.8, 0.75  # shares of a short or float16 sample
_MAX_MISFITS = 0.5
_MAX_MISFITS_TO_MAP_ENTRIES = 0.05


def attempt(
    values: np.ndarray, holes: Holes, sample: Sample, found: Candidate | None, effort: Effort
) -> Dictionary | None:
    """Build a dictionary if the values are few, and not simply the integers of a range."""
    most = int(values.size * effort.level.max_distinct_share)
    if Step.DICTIONARY not in effort.allowed or not most or _is_hopeless(values, sample, found):
        return None
    exact = not (found and found.extra_bits)  # else ranks would also save the corrections
    span = _middle_span(found.mapping.quantize(sample.finite) if found else sample.finite)
    count, repeats = sample.at.size, sample.at.size - sample.distinct

    if values.size < _MIN_TO_ESTIMATE:
        if found and exact and 2 * repeats < count and span < _SPARSE_SPAN:
            return None
        distinct = sample.distinct * math.sqrt(values.size / count)
    elif 2 * repeats > count:
        distinct, most = sample.distinct, min(most, _MOST_IF_FEW)
    else:
        # Among k equally likely values, a sample has about count**2 / 2k repeats by chance.
        too_many = not repeats and count**2 > 16 * most
        if too_many or (exact and span < count**2 / (4 * repeats + 4)):
            return None
        distinct, _ = sampling.estimate_distinct(values, 0)
        if distinct > most:
            return None
        most = min(most, int(1.5 * distinct) + _MIN_TO_ESTIMATE)

    # Ranks close the gaps between the values, but each entry pays for its own.
    gap_bits = math.log2(2 * span / distinct + 1e-9)
    saving = gap_bits - distinct / values.size * (gap_bits + _ENTRY_BITS)
    few_floats = repeats >= _FEW_VALUES_REPEATS * count and (
        values.dtype.kind == "f" or gap_bits >= _MIN_SAVING
    )
    if exact and saving < _MIN_SAVING and not few_floats:
        return None
    if holes is not None:  # whatever they hold must not take up entries
        values = _scratch.copy(values)
        masked.fill(values, holes, int(as_words(np.array(sample.commonest))))
    return dictionary.build(values, most)


def _is_hopeless(values: np.ndarray, sample: Sample, found: Candidate | None) -> bool:
    distinct_share = sample.distinct / sample.at.size
    return (
        (values.size < _MIN_TO_ESTIMATE and distinct_share > _MAX_DISTINCT_SHORT)
        or (values.dtype == np.float16 and distinct_share > _MAX_DISTINCT_HALF)
        or values.itemsize == 1
        or (found is not None and (found.by_plane or found.misfit_share > _MAX_MISFITS))
    )


def _middle_span(values: np.ndarray) -> float:
    """The steps from the lower to the upper quartile, in units of a step that they share."""
    if not values.size:
        return 0
    ordered = np.sort(float_bits.to_integers(values, 0) if values.dtype.kind == "f" else values)
    few = ordered[:: ordered.size // 16 + 1].tolist()
    step = math.gcd(*[each - few[0] for each in few]) or 1
    return (ordered.item(-1 - ordered.size // 4) - ordered.item(ordered.size // 4)) / step


def pays(
    values: np.ndarray, holes: Holes, at: np.ndarray, table: Dictionary, found: Candidate | None
) -> bool:
    """Whether the ranks and the entries promise to be smaller than the values without them."""
    count = table.entries.size
    if not found and values.dtype.kind == "f" and count < values.size // 8:
        return True
    strides = sampling.strides_of(values)
    ranks = prediction.sample_near(table.numbers, holes, at)
    rank_bits = prediction.price_differences(ranks, strides, 0, values.size).bits
    table_bits = (_entry_bits(table.entries, found) * count + _OVERHEAD_BITS) / values.size

    near = prediction.sample_near(values, holes, at)
    if found:
        near, error = errors(found.mapping, near)
        misfits = is_misfit(error)
        near = np.where(misfits, near[0], near)[:, ~misfits[0] | misfits[0].all()].copy()
    elif values.dtype.kind != "f":
        near = near.astype(np.int64)
    direct_bits = prediction.price_differences(near, strides, 0, values.size).bits
    return rank_bits + table_bits < _RANKS_HANDICAP * (
        direct_bits + _extra_bits(found, values.itemsize)
    )


def _extra_bits(found: Candidate | None, itemsize: int) -> float:
    """For each value: its correction, or most of its word if it is a misfit."""
    return found.extra_bits + found.misfit_share * 6 * itemsize if found else 0


def _entry_bits(entries: np.ndarray, found: Candidate | None) -> float:
    """For each entry, as its difference from the one before."""
    pairs = sampling.neighbours(entries, sampling.places(entries.size, None, 256), [0, 1])
    extra = 0.0
    if found and found.misfit_share < _MAX_MISFITS_TO_MAP_ENTRIES:
        pairs, extra = found.mapping.quantize(pairs), _extra_bits(found, entries.itemsize)
    elif entries.dtype.kind == "f":
        pairs = float_bits.to_integers(pairs, 0)
    else:
        pairs = pairs.astype(np.int64)
    return residuals.coding_for_residuals(pairs[0] - pairs[1], entries.size).bits + extra
