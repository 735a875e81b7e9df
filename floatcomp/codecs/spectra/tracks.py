"""Centroid m/z values, predicted by tracking each ion from scan to scan.

Heights may be coded on the same walk.
"""

from typing import Any, NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.spectra import magnitudes, symbol_channel

ID = 114
NEEDS = magnitudes.Segments
CHILDREN = ("values", "other bits")

_LONGEST_LIFE = 255
_WINDOW_PEAKS, _WINDOW_SEGMENTS = 8192, 48
_QUICK_SHARE, _THOROUGH_SHARE = 0.25, 0.1  # of the peaks, that must recur for tracks to pay
_COVERED_SHARE = 0.75  # of the recurring peaks, that the tolerance must take in
_CROWDED_SCAN = 400  # peaks, beyond which long lives make the table of tracks too dense


class TrackPlan(NamedTuple):
    brief_life: int
    long_life: int
    tolerance: int = 0
    counts: bool = False


def plan(lengths: np.ndarray, positions: magnitudes.Magnitudes, level: int) -> TrackPlan | None:
    """Choose how far a peak may stray and how long tracks live, from a window of segments.

    None means that the model is not worth its time.
    """
    thorough = LEVELS[level].mixing
    ends = np.cumsum(lengths)
    first = max(lengths.size - _WINDOW_SEGMENTS, 0) // 2
    start = ends[first] - lengths[first]
    count = min(max(np.searchsorted(ends, start + _WINDOW_PEAKS) - first, 4), _WINDOW_SEGMENTS)
    pooled = np.sort(positions.words[start : ends[min(first + count, ends.size) - 1]])
    if pooled.size < 2 or lengths.size < 3:
        return None
    # Chance puts as many distances below a limit as between it and twice that; ions do not.
    unit = max(int(pooled[pooled.size // 2]) >> 23, 1) if positions.counts else 1
    limits = unit * (64 << np.arange(4))
    below = np.searchsorted(np.sort(np.diff(pooled)), limits)
    recurring = (2 * below[:-1] - below[1:]) / pooled.size
    share = recurring.max()
    if share < (_THOROUGH_SHARE if thorough else _QUICK_SHARE):
        return TrackPlan(0, 0) if thorough else None
    tolerance = 2 * int(limits[np.argmax(recurring >= _COVERED_SHARE * share)])
    if not thorough:
        return TrackPlan(4, 16, tolerance)
    return (
        TrackPlan(12, 48, tolerance)
        if lengths.mean() > _CROWDED_SCAN
        else TrackPlan(40, 160, tolerance)
    )


def encode(
    lengths: np.ndarray,
    positions: magnitudes.Magnitudes,
    heights: magnitudes.Magnitudes,
    plan: TrackPlan,
    level: int,
    both: bool,
) -> tuple[bytes | None, bytes | None]:
    """The node of the positions, and if `both`, the coded symbols of the heights."""
    plan = plan._replace(counts=heights.counts)
    places = symbol_channel.Writer(_capacity(heights.words), level)
    levels = symbol_channel.Writer(heights.words.size if both else 0, level)
    _walk(lengths, positions.words, heights.words, plan, both, places.channel, levels.channel)
    coded = places.finish()
    fields = varints(plan.brief_life, plan.long_life, plan.counts)
    node = coded and write_node(ID, fields, coded, *magnitudes.encode_rest(positions, level))
    return node, levels.finish() if both else None


def read_plan(node: Node) -> TrackPlan:
    fields = node.fields
    fields.position = 0  # the stage of the heights reads them too
    lives = fields.varint(_LONGEST_LIFE), fields.varint(_LONGEST_LIFE)
    return TrackPlan(*lives, counts=bool(fields.varint(1)))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    (lengths, dtype, heights, levels), plan = context.given, read_plan(node)
    positions = np.zeros(out.size, np.int32)
    if levels is None:
        heights = magnitudes.split(heights, plan.counts).words

    def run(places: Any) -> None:
        if levels is not None and type(levels) is not type(places):
            raise node.error("its positions and heights use different coders")
        _walk(lengths, positions, heights, plan, levels is not None, places, levels or places)

    symbol_channel.read(node, positions, _capacity(heights), run)
    magnitudes.join(node, positions, False, out.view(dtype))


def describe(node: Node) -> str:
    return "peak tracks" if node.fields.varint() else "gaps between peaks"


def _capacity(heights: np.ndarray) -> int:
    return 5 * heights.size


def _walk(
    lengths: np.ndarray,
    positions: np.ndarray,
    heights: np.ndarray,
    plan: TrackPlan,
    both: bool,
    places: Any,
    levels: Any,
) -> None:
    table, longest = kernels.spectra.track_table, int(lengths.max())
    settings = table.TrackSettings(
        plan.brief_life, plan.long_life, both, plan.counts, plan.tolerance
    )
    # Each track has a peak of its own within its life, and a scan adds at most `longest`.
    alive = min(table.MOST_TRACKS, max(plan.brief_life, plan.long_life, 1) * longest)
    tables = np.zeros((2, min(positions.size, alive + longest) + 1), table.TRACK)
    rows = np.empty(longest + 1, np.int64)
    fits = kernels.spectra.peak_fits.new_fits(
        kernels.spectra.peak_tracks.CLASSES, symbol_channel.is_mixed(places)
    )
    kernels.spectra.peak_tracks.walk(
        lengths, positions, heights, settings, tables, rows, fits, places, levels
    )
