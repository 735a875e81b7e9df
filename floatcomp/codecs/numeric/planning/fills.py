"""Finds stand-ins for missing data: NaNs, or a common value that is unlike the others."""

import numpy as np

from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric.planning.sampling import Sample

_MIN_DISTINCT = 8  # among fewer, a dictionary deals with any value


def _is_sparse(sample: Sample) -> bool:
    """One value, and a few others that never repeat."""
    return 1 < sample.distinct == sample.at.size - sample.commonest_count + 1


def find(values: np.ndarray, holes: Holes, sample: Sample) -> np.ndarray | None:
    """A mask of the stand-ins outside `holes`, if the sample shows any."""
    finite = np.isfinite(sample.values)
    mask = None
    if sample.commonest_count >= 3 and (sample.distinct > _MIN_DISTINCT or _is_sparse(sample)):
        others = sample.values[finite & (sample.values != sample.commonest)]
        least, most = (float(others.min()), float(others.max())) if others.size else (0.0, 0.0)
        fill, rest = float(sample.commonest), finite.size - sample.commonest_count
        remote = max(fill - most, least - fill) > 2 * (most - least)
        lone = sample.commonest_count > finite.size // 8 and sample.distinct > rest // 2
        if remote or lone:
            mask = as_words(values) == as_words(np.array(sample.commonest))
    if not finite.all():
        mask = ~np.isfinite(values) if mask is None else mask | ~np.isfinite(values)
    return mask if mask is None or holes is None else mask & ~holes
