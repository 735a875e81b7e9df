"""Finds stand-ins for missing data: NaNs, or common values that are unlike the others."""

import numpy as np

from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric.planner.sampling import Sample

_MIN_DISTINCT = 8  # among fewer, a dictionary deals with any value
_MIN_COUNT = 3


def _sentinels(ordered: np.ndarray) -> list[np.generic]:
    """The values at either end, up to two, that repeat and are far from the others."""
    ends = []
    for _ in range(2):
        if ordered.size > _MIN_COUNT and ordered.item(0) == ordered.item(_MIN_COUNT - 1):
            ends.append(ordered[0])
            ordered = ordered[ordered.searchsorted(ends[-1], "right") :]
        if ordered.size > _MIN_COUNT and ordered.item(-1) == ordered.item(-_MIN_COUNT):
            ends.append(ordered[-1])
            ordered = ordered[: ordered.searchsorted(ends[-1])]
    if not (ends and ordered.size):
        return []
    least, most = ordered.item(ordered.size // 32), ordered.item(-1 - ordered.size // 32)
    return [end for end in ends if max(end.item() - most, least - end.item()) > 4 * (most - least)]


def find(values: np.ndarray, holes: Holes, sample: Sample) -> np.ndarray | None:
    """A mask of the stand-ins outside `holes`, if the sample shows any."""
    size, count = sample.size, sample.commonest_count
    fills = _sentinels(sample.finite) if sample.distinct > _MIN_DISTINCT else []
    # So is the only value that repeats much, wherever it lies.
    others = _MIN_DISTINCT < sample.distinct > (size - count) // 2
    alone = others or 1 < sample.distinct == size - count + 1
    if alone and count > max(size // 8, _MIN_COUNT - 1) and sample.commonest not in fills:
        fills.append(sample.commonest)
    masks = [as_words(values) == as_words(np.array(fill)) for fill in fills if fill == fill]
    if sample.finite.size < size:
        masks.append(~np.isfinite(values))
    if not masks:
        return None
    for other in masks[1:]:
        masks[0] |= other
    return masks[0] if holes is None else masks[0] & ~holes
