"""Chooses between short words and the default codec, for the levels that have no time to model."""

import numpy as np

from floatcomp.codecs.numeric import planner
from floatcomp.codecs.spectra import fast_residuals, repeated_grids
from floatcomp.codecs.spectra.fast_residuals import Predictor

_SAMPLE = 3000
_SAMPLE_OF_A_SEGMENT = 400
_PROFILE_ZEROS = 0.1
_HEAD_START_BITS = 0.5  # the default codec packs a sample more tightly than a whole column


def encode(
    lengths: np.ndarray, positions: np.ndarray, heights: np.ndarray | None, level: int
) -> list[bytes]:
    """A node for each column that is given."""
    nodes = [_encode_positions(lengths, positions, level)]
    if heights is not None:
        sample = heights[:: heights.size // _SAMPLE | 1]
        profile = np.count_nonzero(sample) < (1 - _PROFILE_ZEROS) * sample.size
        nodes.append(_encode_column(lengths, heights, [Predictor.SPARSE] if profile else [], level))
    return nodes


def _encode_positions(lengths: np.ndarray, positions: np.ndarray, level: int) -> bytes:
    distances = repeated_grids.find(lengths, positions)
    if distances is not None:
        lengths, positions = repeated_grids.originals(lengths, distances, positions)
    node = _encode_column(lengths, positions, [Predictor.SMOOTH, Predictor.RECURRING], level)
    return node if distances is None else repeated_grids.encode(node, distances, level)


def _encode_column(
    lengths: np.ndarray, values: np.ndarray, predictors: list[Predictor], level: int
) -> bytes:
    if predictors:
        sizes, sample = _sample(lengths, values)
        size, best = min((len(fast_residuals.encode(sizes, sample, p)), p) for p in predictors)
        rival = len(planner.encode(sample, level, find_rows=False))
        if size < rival + _HEAD_START_BITS * sample.size / 8:
            return fast_residuals.encode(lengths, values, best)
    return planner.encode(values, level, find_rows=False)


def _sample(lengths: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The beginnings of consecutive segments, from the middle of the values on."""
    ends = np.cumsum(lengths)
    first = int(np.searchsorted(ends, max(values.size - _SAMPLE, 0) // 2, "right"))
    most = max(_SAMPLE_OF_A_SEGMENT, _SAMPLE // (lengths.size - first))
    sizes = np.minimum(lengths[first:], most)
    sizes = sizes[: np.searchsorted(np.cumsum(sizes), _SAMPLE) + 1]
    starts = (ends - lengths)[first : first + sizes.size]
    skipped = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    return sizes, values[skipped + np.arange(skipped.size)]
