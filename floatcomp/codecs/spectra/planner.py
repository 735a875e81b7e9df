"""Chooses the models for positions and heights. The default codec wins wherever it is smaller."""

from typing import NamedTuple

import numpy as np

from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.spectra import (
    calibration,
    fast_residuals,
    magnitudes,
    profile_peaks,
    repeated_grids,
    seconds_as_minutes,
    track_heights,
    tracks,
)
from floatcomp.codecs.spectra.fast_residuals import Predictor

_FEWEST = 128
_MANY_SEGMENTS = 40
_NOISY_BITS = 20  # a float that takes fewer has a structure that its magnitude would hide
_SAMPLE = 2048
_QUICK_SAMPLE = 3000
_SAMPLE_OF_A_SEGMENT = 400
_PROFILE_ZEROS = 0.1
_HEAD_START_BITS = 0.5  # the default codec packs a sample more tightly than a whole column
_POINTS_PER_DESCENT = 200  # at least, in positions that count as ascending
_DISTINCT_SHARE = 0.98  # with fewer distinct heights, a dictionary may beat the models
_SAFE_HEIGHT_BYTES = 3.5  # noisy heights that take less are not tried on the default codec


def encode(
    lengths: np.ndarray, positions: np.ndarray, heights: np.ndarray | None, level: int
) -> list[bytes]:
    """A node for each column that is given."""
    columns = [positions] if heights is None else [positions, heights]
    if positions.size < _FEWEST or not all(map(magnitudes.supports, columns)):
        return [planner.encode(column, level) for column in columns]
    if not LEVELS[level].model_spectra:
        return _encode_quickly(lengths, positions, heights, level)
    places = magnitudes.split(positions)
    levels = magnitudes.split(magnitudes.blank_heights(positions) if heights is None else heights)
    grid = _encode_grid(lengths, places, levels.words, level)
    if grid is None and _ascends(lengths, places.words):
        return _encode_centroids(lengths, places, None if heights is None else levels, level)
    if heights is None:
        return [grid or _encode_heights(places, level)]  # a lone column that is no positions
    return [grid or _default(positions, level), _encode_heights(levels, level)]


def or_default(
    node: bytes | None, values: np.ndarray, level: int, safe_size: float | None = None
) -> bytes:
    """The smaller of `node` and the default codec.

    Where time is short, it is enough that `node` is below `safe_size`, by default an estimate.
    """
    if node and not LEVELS[level].mixing:
        safe_size = planner.estimate(values) if safe_size is None else safe_size
        if len(node) < max(safe_size, values.size / 64):
            return node
    plain = _default(values, level)
    return min(plain, node or plain, key=len)


def _default(values: np.ndarray, level: int) -> bytes:
    return planner.encode(values, level, find_rows=False)


def _ascends(lengths: np.ndarray, positions: np.ndarray) -> bool:
    descents = np.count_nonzero(positions[1:] < positions[:-1])
    return bool(descents - np.count_nonzero(lengths) < positions.size // _POINTS_PER_DESCENT)


def _encode_grid(
    lengths: np.ndarray, places: magnitudes.Magnitudes, heights: np.ndarray, level: int
) -> bytes | None:
    """Positions that repeat, follow a calibration or count a clock's ticks; None for others."""
    distances = repeated_grids.find(lengths, places.values)
    if distances is not None:
        lengths, values, heights = repeated_grids.originals(
            lengths, distances, places.values, heights
        )
        places = magnitudes.split(values)
    node = None if places.exact else seconds_as_minutes.encode(places.values, level)
    if node is None and calibration.suits(lengths, places, heights):
        node = calibration.encode(lengths, places, heights, level)
    if distances is None:
        return node and or_default(node, places.values, level)
    return repeated_grids.encode(or_default(node, places.values, level), distances, level)


class _Survey(NamedTuple):
    noisy: bool  # floats with noise down to the last bit, for which the models are made
    safe_size: float | None  # for `or_default`


def _survey(heights: magnitudes.Magnitudes) -> _Survey:
    step = heights.words.size // _SAMPLE | 1
    sample = heights.values[::step][heights.words[::step] > 0]
    if heights.counts or 8 * planner.estimate(sample) <= _NOISY_BITS * sample.size:
        return _Survey(False, None)
    # The estimate knows nothing of dictionaries, or of printed digits.
    doubtful = not heights.exact or np.unique(sample).size < _DISTINCT_SHARE * sample.size
    return _Survey(True, 0 if doubtful else _SAFE_HEIGHT_BYTES * heights.words.size)


def _encode_heights(heights: magnitudes.Magnitudes, level: int) -> bytes:
    survey = _survey(heights)
    node = profile_peaks.encode(heights, level) if survey.noisy else None
    return or_default(node, heights.values, level, survey.safe_size)


def _encode_centroids(
    lengths: np.ndarray,
    places: magnitudes.Magnitudes,
    heights: magnitudes.Magnitudes | None,
    level: int,
) -> list[bytes]:
    plan = tracks.plan(lengths, places, level)
    if heights is None:
        blank = magnitudes.split(magnitudes.blank_heights(places.values))
        tracked = plan and tracks.encode(lengths, places, blank, plan, level, False)[0]
        return [or_default(tracked, places.values, level)]

    if plan is None:
        # Many short scans without tracks are mostly noise, in which a search finds nothing.
        if lengths.size >= _MANY_SEGMENTS and LEVELS[level].prefer_speed and _survey(heights).noisy:
            level = 2  # entropy coding, and no search
        return [_default(column.values, level) for column in (places, heights)]
    survey = _survey(heights)
    if not survey.noisy and (counted := magnitudes.split(heights.values, counts=True)).exact:
        heights = counted
    both = survey.noisy or heights.counts
    tracked, coded = tracks.encode(lengths, places, heights, plan, level, both)
    predicted = tracked and coded and track_heights.encode(coded, heights, level)
    first = or_default(tracked, places.values, level)
    second = or_default(predicted, heights.values, level, survey.safe_size)
    if tracked and predicted and second is predicted and first is not tracked:
        # Predicted heights cannot do without the tracks.
        apart = [first, _default(heights.values, level)]
        return min([tracked, predicted], apart, key=lambda nodes: sum(map(len, nodes)))
    return [first, second]


def _encode_quickly(
    lengths: np.ndarray, positions: np.ndarray, heights: np.ndarray | None, level: int
) -> list[bytes]:
    """Choose between fast residuals and the default codec, when there is no time to model."""
    nodes = [_encode_positions(lengths, positions, level)]
    if heights is not None:
        sample = heights[:: heights.size // _QUICK_SAMPLE | 1]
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
        rival = len(_default(sample, level))
        if size < rival + _HEAD_START_BITS * sample.size / 8:
            return fast_residuals.encode(lengths, values, best)
    return _default(values, level)


def _sample(lengths: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The beginnings of consecutive segments, from the middle of the values on."""
    ends = np.cumsum(lengths)
    first = int(np.searchsorted(ends, max(values.size - _QUICK_SAMPLE, 0) // 2, "right"))
    most = max(_SAMPLE_OF_A_SEGMENT, _QUICK_SAMPLE // (lengths.size - first))
    sizes = np.minimum(lengths[first:], most)
    sizes = sizes[: np.searchsorted(np.cumsum(sizes), _QUICK_SAMPLE) + 1]
    starts = (ends - lengths)[first : first + sizes.size]
    skipped = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    return sizes, values[skipped + np.arange(skipped.size)]
