"""Decides whether ranks in a dictionary may be smaller than the values or their integers."""

import math

from floatcomp import _scratch
from floatcomp.codecs.node import as_words
from floatcomp.codecs.numeric.mapping import dictionary
from floatcomp.codecs.numeric.mapping.dictionary import Dictionary
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.planner.prediction import DeltaCosts
from floatcomp.codecs.numeric.planner.repeats import CopySearch, Repeats
from floatcomp.codecs.numeric.planner.sampling import Field, Sample
from floatcomp.codecs.numeric.shape import masked

OVERHEAD_BITS = 200

_MIN_SAVING = 0.25  # bits for each value
_MIN_TO_ESTIMATE = 4096  # in fewer values, the sample itself shows how many differ
_MOST_IF_FEW = 1 << 16  # entries to make room for, where the sample is mostly repeats
_ENTRY_BITS = 2  # what an entry costs besides its gap


def _fewest(sample: Sample) -> float:
    """Among k equally likely values, a sample has about size**2 / 2k repeats by chance."""
    return sample.size**2 / (2 * (sample.size - sample.distinct + 1))


def count_distinct(field: Field, sample: Sample, effort: Effort) -> float:
    """About how many words differ; infinite if that is plainly too many for a dictionary."""
    if sample.is_mostly_repeats:
        return sample.distinct
    if field.present < _MIN_TO_ESTIMATE:
        many = 5 * sample.distinct > 4 * sample.size
        return math.inf if many else sample.distinct * math.sqrt(field.present / sample.size)
    most = field.present * effort.level.max_distinct_share
    if sample.distinct == sample.size or _fewest(sample) > 2 * most:
        return math.inf
    return Repeats(field.values, field.holes).distinct


def attempt(
    field: Field, sample: Sample, deltas: DeltaCosts, search: CopySearch | None, effort: Effort
) -> Dictionary | None:
    """Build a dictionary if the values are few, and not simply the integers of a range."""
    few = sample.is_mostly_repeats
    if deltas.plain_bits - sample.entropy < _MIN_SAVING:
        return None
    if search and search.rules.span == 1 and not few:
        distinct = search.distinct
        # Near values share a key. Where they take turns, the search takes each for a new one.
        if distinct > 2 * (1 - search.share) * field.present:
            distinct = min(distinct, count_distinct(field, sample, effort))
    elif few or 2**deltas.plain_bits > 2 * _fewest(sample):
        distinct = count_distinct(field, sample, effort)
    else:
        return None
    # Ranks close the gaps between the values, but each entry pays for its own.
    gap_bits = deltas.plain_bits - (sample.entropy if few else math.log2(distinct) - 0.5)
    moving = 1 - deltas.still_share
    saving = moving * gap_bits - distinct / field.present * (gap_bits + _ENTRY_BITS)
    needed = _MIN_SAVING * moving
    if search and search.is_long and Step.TRIALS not in effort.allowed:
        needed = max(needed, 2 * search.saving)  # what the copies leave can still have a dictionary
    return build(field, sample, distinct, effort) if gap_bits > 0 and saving > needed else None


def build(field: Field, sample: Sample, distinct: float, effort: Effort) -> Dictionary | None:
    """None if there are far more entries than the `distinct` that were expected."""
    values, holes, at, present = field
    room = _MOST_IF_FEW if sample.is_mostly_repeats else _MIN_TO_ESTIMATE
    most = int(min(present * effort.level.max_distinct_share, 1.5 * distinct + room))
    if distinct > most:
        return None
    if holes is not None:  # whatever they hold must not take up entries
        values = _scratch.copy(values)
        masked.fill(values, holes, as_words(values).item(at.item(0)))
    return dictionary.build(values, most)
