"""Chooses the models for positions and heights. The default codec wins wherever it is smaller."""

import numpy as np

from floatcomp.codecs.numeric import planner
from floatcomp.codecs.ragged import (
    decisions,
    keys,
    laws,
    repeated_grids,
    shapes,
    sorting,
    track_heights,
    tracks,
)

MODEL_LEVEL = 3

_FEWEST = 128
_LONGEST_SORTED = 4096  # in longer segments, the order costs more than tracks save
_NOISY_BITS = 20  # a float that takes fewer has a structure that its key would hide


class Column:
    """A column, and the default codec's offer for it."""

    def __init__(self, values: np.ndarray, level: int) -> None:
        self.values, self.level = values, level
        self.estimate = len(planner.encode(values, 1))

    def best(self, node: bytes | None) -> bytes:
        """`node` if it clearly beats the estimate, else the smaller of it and the real thing."""
        if node and self.level < decisions.MIXING_LEVEL and len(node) < self.estimate:
            return node
        plain = planner.encode(self.values, self.level)
        return node if node and len(node) < len(plain) else plain


def encode(
    lengths: np.ndarray, positions: np.ndarray, heights: np.ndarray | None, level: int
) -> list[bytes]:
    """A node for each column that is given."""
    columns = [positions] if heights is None else [positions, heights]
    if level < MODEL_LEVEL or positions.size < _FEWEST or not all(map(keys.supports, columns)):
        return [planner.encode(column, level) for column in columns]
    if heights is None and not _ascends(lengths, positions):
        # A lone column out of order is positions only if a law says so.
        node = _encode_grid(lengths, keys.split(positions), blank_heights(positions), level)
        return [node or _encode_heights(keys.split(positions), level)]

    places = keys.split(positions)
    levels = keys.split(blank_heights(positions) if heights is None else heights)
    node = _encode_grid(lengths, places, levels.values, level, levels.keys)
    if node is None and _ascends(lengths, positions):
        return _encode_centroids(lengths, places, levels, level, heights is not None)
    if heights is None:
        return [node or planner.encode(positions, level)]
    nodes = [node or planner.encode(positions, level), _encode_heights(levels, level)]
    if node is None and (resorted := _encode_sorted(lengths, places, levels, level)):
        return min(nodes, resorted, key=lambda pair: sum(map(len, pair)))
    return nodes


def blank_heights(positions: np.ndarray) -> np.ndarray:
    """What stands in for the heights of a lone column."""
    return np.ones(positions.size, np.uint8)


def _ascends(lengths: np.ndarray, positions: np.ndarray) -> bool:
    with np.errstate(invalid="ignore"):
        descents = np.count_nonzero(positions[1:] < positions[:-1])
    return bool(descents - np.count_nonzero(lengths) < positions.size // 200)


def _encode_grid(
    lengths: np.ndarray,
    places: keys.Keyed,
    heights: np.ndarray,
    level: int,
    height_keys: np.ndarray | None = None,
) -> bytes | None:
    """Positions that repeat or follow a law; None for others."""
    height_keys = keys.split(heights).keys if height_keys is None else height_keys
    distances = repeated_grids.find(lengths, places.values)
    repeats = 4 * lengths[distances > 0].sum() > places.keys.size
    if repeats:
        lengths, values, height_keys = repeated_grids.originals(
            lengths, distances, places.values, height_keys
        )
        places = keys.split(values)
    node = None
    if laws.suits(lengths, places, height_keys):
        node = Column(places.values, level).best(laws.encode(lengths, places, height_keys, level))
    if repeats:
        return repeated_grids.encode(node or planner.encode(places.values, level), distances, level)
    return node


def _encode_sorted(
    lengths: np.ndarray, places: keys.Keyed, heights: keys.Keyed, level: int
) -> list[bytes] | None:
    if lengths.size < 4 or lengths.mean() > _LONGEST_SORTED:
        return None
    indices = sorting.sort(lengths, places.keys)
    places, heights = keys.split(places.values[indices]), keys.split(heights.values[indices])
    first, second = _encode_centroids(lengths, places, heights, level, True)
    node = sorting.encode(first, lengths, places.keys, indices, level)
    return [node, second] if node else None


def _is_noisy(column: Column, heights: keys.Keyed) -> bool:
    nonzero = int(np.count_nonzero(heights.keys))
    return not heights.counts and 8 * column.estimate > _NOISY_BITS * nonzero


def _encode_heights(heights: keys.Keyed, level: int) -> bytes:
    column = Column(heights.values, level)
    return column.best(shapes.encode(heights, level) if _is_noisy(column, heights) else None)


def _encode_centroids(
    lengths: np.ndarray, places: keys.Keyed, heights: keys.Keyed, level: int, paired: bool
) -> list[bytes]:
    first, second = Column(places.values, level), Column(heights.values, level)
    both = paired and _is_noisy(second, heights)
    if paired and not both:
        counted = keys.split(heights.values, counts=True)
        heights, both = (counted, True) if counted.exact else (heights, False)
    plan = tracks.plan(lengths, places, heights.counts, level)
    if not plan.brief_life and (level < decisions.MIXING_LEVEL or lengths.size == 1):
        both = False
    tracked, coded = tracks.encode(lengths, places, heights.keys, plan, level, both)
    node = first.best(tracked)
    if not paired:
        return [node]
    own = _encode_heights(heights, level) if not plan.brief_life else None
    if tracked and coded:
        predicted = track_heights.encode(coded, heights, level)
        own = own or second.best(predicted)
        if len(tracked) + len(predicted) <= len(node) + len(own):
            return [tracked, predicted]
        if own is predicted:
            own = None
    return [node, own or second.best(None)]
