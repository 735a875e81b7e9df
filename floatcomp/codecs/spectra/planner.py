"""Chooses the models for positions and heights. The default codec wins wherever it is smaller."""

from typing import NamedTuple

import numpy as np

from floatcomp.codecs.numeric import planner
from floatcomp.codecs.spectra import (
    calibration,
    keys,
    profile_peaks,
    quick_planner,
    repeated_grids,
    seconds_as_minutes,
    track_heights,
    tracks,
)
from floatcomp.codecs.spectra.symbol_channel import MIXING_LEVEL

MODEL_LEVEL = 3

_DEFAULT_LEVEL = 5
_FEWEST = 128
_MANY_SEGMENTS = 40
_NOISY_BITS = 20  # a float that takes fewer has a structure that its key would hide
_SAMPLE = 2048


def encode(
    lengths: np.ndarray, positions: np.ndarray, heights: np.ndarray | None, level: int
) -> list[bytes]:
    """A node for each column that is given."""
    columns = [positions] if heights is None else [positions, heights]
    if positions.size < _FEWEST or not all(map(keys.supports, columns)):
        return [planner.encode(column, level) for column in columns]
    if level < MODEL_LEVEL:
        return quick_planner.encode(lengths, positions, heights, level)
    places = keys.split(positions)
    levels = keys.split(keys.blank_heights(positions) if heights is None else heights)
    grid = _encode_grid(lengths, places, levels.keys, level)
    if grid is None and _ascends(lengths, places.keys):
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
    if node and level < MIXING_LEVEL:
        safe_size = planner.estimate(values) if safe_size is None else safe_size
        if len(node) < max(safe_size, values.size / 64):
            return node
    plain = _default(values, level)
    return min(plain, node or plain, key=len)


def _default(values: np.ndarray, level: int) -> bytes:
    return planner.encode(values, level, find_rows=False)


def _total(nodes: list[bytes]) -> int:
    return sum(map(len, nodes))


def _ascends(lengths: np.ndarray, positions: np.ndarray) -> bool:
    descents = np.count_nonzero(positions[1:] < positions[:-1])
    return bool(descents - np.count_nonzero(lengths) < positions.size // 200)


def _encode_grid(
    lengths: np.ndarray, places: keys.Keyed, heights: np.ndarray, level: int
) -> bytes | None:
    """Positions that repeat, follow a law or count a clock's ticks; None for others."""
    distances = repeated_grids.find(lengths, places.values)
    if distances is not None:
        lengths, values, heights = repeated_grids.originals(
            lengths, distances, places.values, heights
        )
        places = keys.split(values)
    node = None if places.exact else seconds_as_minutes.encode(places.values, level)
    if node is None and calibration.suits(lengths, places, heights):
        node = calibration.encode(lengths, places, heights, level)
    if distances is None:
        return node and or_default(node, places.values, level)
    return repeated_grids.encode(or_default(node, places.values, level), distances, level)


class _Survey(NamedTuple):
    noisy: bool  # floats with noise down to the last bit, for which the models are made
    safe_size: float | None  # for `or_default`


def _survey(heights: keys.Keyed) -> _Survey:
    step = heights.keys.size // _SAMPLE | 1
    sample = heights.values[::step][heights.keys[::step] > 0]
    if heights.counts or 8 * planner.estimate(sample) <= _NOISY_BITS * sample.size:
        return _Survey(False, None)
    # The estimate knows nothing of dictionaries, or of printed digits.
    doubtful = not heights.exact or np.unique(sample).size < 0.98 * sample.size
    return _Survey(True, 0 if doubtful else 3.5 * heights.keys.size)


def _encode_heights(heights: keys.Keyed, level: int) -> bytes:
    survey = _survey(heights)
    node = profile_peaks.encode(heights, level) if survey.noisy else None
    return or_default(node, heights.values, level, survey.safe_size)


def _encode_centroids(
    lengths: np.ndarray, places: keys.Keyed, heights: keys.Keyed | None, level: int
) -> list[bytes]:
    plan = tracks.plan(lengths, places, level)
    if heights is None:
        blank = keys.split(keys.blank_heights(places.values))
        tracked = plan and tracks.encode(lengths, places, blank, plan, level, False)[0]
        return [or_default(tracked, places.values, level)]

    if plan is None:
        # Many short scans without tracks are mostly noise, in which a search finds nothing.
        if lengths.size >= _MANY_SEGMENTS and level <= _DEFAULT_LEVEL and _survey(heights).noisy:
            level = MODEL_LEVEL - 1
        return [_default(column.values, level) for column in (places, heights)]
    survey = _survey(heights)
    if not survey.noisy and (counted := keys.split(heights.values, counts=True)).exact:
        heights = counted
    both = survey.noisy or heights.counts
    tracked, coded = tracks.encode(lengths, places, heights, plan, level, both)
    predicted = tracked and coded and track_heights.encode(coded, heights, level)
    first = or_default(tracked, places.values, level)
    second = or_default(predicted, heights.values, level, survey.safe_size)
    if tracked and predicted and second is predicted and first is not tracked:
        # Predicted heights cannot do without the tracks.
        apart = [first, _default(heights.values, level)]
        return min([tracked, predicted], apart, key=_total)
    return [first, second]
