"""Ratio against speed, with a name beside each point."""

import itertools
from collections.abc import Sequence
from typing import Any

from floatcomp.codecs import CODECS
from floatcomp.explore import _drawing

SPEEDS = ("compress", "decompress")

_LEVELS, _PUBLISHED, _PEERS = "floatcomp", "published methods", "peers"
_STYLES = {
    _LEVELS: {"color": _drawing.BLUE, "marker": "o"},
    _PUBLISHED: {"color": _drawing.GREEN, "marker": "^"},
    _PEERS: {"color": _drawing.ORANGE, "marker": "s"},
}
# Offsets of a name from its point, in points, from the most wanted.
_OFFSETS = [(x, y) for y in (0, 8, -8, 17, -17, 27, -27, 38, -38, 50, -50) for x in (6, -6)]
_WIDE_RANGE = 8  # of ratios, from which their axis is logarithmic


def figure(rows: Sequence[Any], title: str) -> Any:
    """Both speeds side by side, in a figure that needs no display."""
    both = _drawing.matplotlib("figure").Figure(figsize=(11, 5), layout="constrained")
    both.suptitle(_drawing.plain(title))
    for speed, ax in zip(SPEEDS, both.subplots(1, 2), strict=True):
        draw(rows, speed, "", ax)
    return both


def draw(rows: Sequence[Any], speed: str, title: str, ax: Any) -> Any:
    ax = _drawing.axes(ax, title, f"{speed} speed (MB/s, one thread)", "ratio", height=5)
    points = {row.codec: (getattr(row, f"{speed}_speed"), row.ratio) for row in rows if row.exact}
    for family, style in _STYLES.items():
        if members := [points[name] for name in sorted(points) if _family(name) == family]:
            ax.plot(*zip(*members, strict=True), label=family, linestyle="", **style)
    speeds, ratios = zip(*points.values(), strict=True)
    ax.set_xscale("log")
    _number_ticks(ax.xaxis, speeds)
    if max(ratios) > _WIDE_RANGE * min(ratios):
        ax.set_yscale("log")
        _number_ticks(ax.yaxis, ratios)
    ax.margins(0.12, 0.1)
    ax.grid(alpha=0.25)
    _drawing.legend(ax)
    _name_points(ax, points)
    return ax


def _number_ticks(axis: Any, values: Sequence[float]) -> None:
    """Plain numbers on a logarithmic axis, with more of them if it is short."""
    steps = (1,) if max(values) > 100 * min(values) else (1, 2, 5)
    axis.set_major_locator(_drawing.matplotlib("ticker").LogLocator(subs=steps))
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter("")


def _family(name: str) -> str:
    return _LEVELS if name.startswith("level") else _PUBLISHED if name in CODECS else _PEERS


def _name_points(ax: Any, points: dict[str, tuple[float, float]]) -> None:
    """Put each name at the nearest place that is free."""
    ax.figure.draw_without_rendering()
    bbox, radius = _drawing.matplotlib("transforms").Bbox, ax.figure.dpi / 20
    centres = ax.transData.transform(list(points.values()))
    taken = [bbox([centre - radius, centre + radius]) for centre in centres]
    for name, point in points.items():
        label = ax.annotate(name, point, (0, 0), textcoords="offset points", va="center", size=9)
        label.set_in_layout(False)
        for x, y in itertools.chain(_OFFSETS, _OFFSETS[:1]):
            label.set(position=(x, y), ha="left" if x > 0 else "right")
            extent = label.get_window_extent()
            if not extent.count_overlaps(taken) and all(map(ax.bbox.contains, *extent.corners().T)):
                break
        taken.append(extent)
        if abs(y) > 8:
            line = {"arrowstyle": "-", "color": _drawing.GREY, "linewidth": 0.5, "shrinkA": 0}
            ax.annotate("", point, (x, y), textcoords="offset points", arrowprops=line)
