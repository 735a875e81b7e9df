"""Decides whether ranks in a dictionary would be smaller than the values or their integers."""

import math

import numpy as np

from floatcomp import _scratch
from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric.mapping import dictionary
from floatcomp.codecs.numeric.mapping.dictionary import Dictionary
from floatcomp.codecs.numeric.planner.effort import Effort
from floatcomp.codecs.numeric.planner.repeats import Repeats
from floatcomp.codecs.numeric.planner.sampling import Sample
from floatcomp.codecs.numeric.shape import masked

MIN_SAVING = 0.25  # bits for each value
OVERHEAD_BITS = 200

_MIN_TO_ESTIMATE = 4096  # in fewer values, the sample itself shows how many differ
_MOST_IF_FEW = 1 << 16  # entries to make room for, where the sample is mostly repeats
_ENTRY_BITS = 2  # what an entry costs besides its gap


def count_distinct(values: np.ndarray, holes: Holes, sample: Sample, effort: Effort) -> float:
    """About how many words differ; infinite if that is plainly too many for a dictionary."""
    count, repeats = sample.at.size, sample.at.size - sample.distinct
    if 2 * repeats > count:
        return sample.distinct
    if sample.total < _MIN_TO_ESTIMATE:
        return (
            sample.distinct * math.sqrt(sample.total / count) if 5 * repeats > count else math.inf
        )
    # Among k equally likely values, a sample has about count**2 / 2k repeats by chance.
    if count**2 > 4 * (repeats + 1) * sample.total * effort.level.max_distinct_share or not repeats:
        return math.inf
    return Repeats(values, holes).count_distinct()


def saving(sample: Sample, distinct: float, plain_bits: float, moving: float) -> float:
    """In bits for each value, of which the share `moving` differ from their neighbour.

    Ranks close the gaps between the values, but each entry pays for its own.
    """
    few = 2 * sample.distinct < sample.at.size
    gap_bits = plain_bits - (sample.entropy if few else math.log2(distinct) - 0.5)
    return moving * gap_bits - distinct / sample.total * (gap_bits + _ENTRY_BITS)


def build(
    values: np.ndarray, holes: Holes, sample: Sample, distinct: float, effort: Effort
) -> Dictionary | None:
    """None if there are far more entries than the `distinct` that were expected."""
    room = _MOST_IF_FEW if 2 * sample.distinct < sample.at.size else _MIN_TO_ESTIMATE
    most = int(min(sample.total * effort.level.max_distinct_share, 1.5 * distinct + room))
    if distinct > most:
        return None
    if holes is not None:  # whatever they hold must not take up entries
        values = _scratch.copy(values)
        masked.fill(values, holes, as_words(values).item(sample.at.item(0)))
    return dictionary.build(values, most)
