"""Finds stand-ins for missing data: NaNs, or a common value that is unlike the others."""

import numpy as np

from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric.planner.sampling import Sample

_MIN_DISTINCT = 8  # among fewer, a dictionary deals with any value


def _is_sparse(sample: Sample) -> bool:
    """One value, and a few others that never repeat."""
    return 1 < sample.distinct == sample.at.size - sample.commonest_count + 1


def _stands_out(sample: Sample) -> bool:
    """Whether the commonest value is far from the rest, or is the only one that repeats much."""
    size, count = sample.at.size, sample.commonest_count
    if count < 3 or not (sample.distinct > _MIN_DISTINCT or _is_sparse(sample)):
        return False
    if count > size // 8 and sample.distinct > (size - count) // 2:
        return True
    others = sample.finite[sample.finite != sample.commonest]
    least, most = (float(others[0]), float(others[-1])) if others.size else (0.0, 0.0)
    fill = float(sample.commonest)
    return max(fill - most, least - fill) > 2 * (most - least)


def find(values: np.ndarray, holes: Holes, sample: Sample) -> np.ndarray | None:
    """A mask of the stand-ins outside `holes`, if the sample shows any."""
    mask = None
    if _stands_out(sample):
        mask = as_words(values) == as_words(np.array(sample.commonest))
    if sample.finite.size < sample.at.size:
        mask = ~np.isfinite(values) if mask is None else mask | ~np.isfinite(values)
    return mask if mask is None or holes is None else mask & ~holes
