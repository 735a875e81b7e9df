"""The result of `compare`, as text, HTML or a plot."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from floatcomp import _html
from floatcomp._text import printable
from floatcomp.codecs import CODECS
from floatcomp.explore import _drawing

_HEADER = ("codec", "ratio", "compress MB/s", "decompress MB/s", "round trip")
_SPEEDS = ("compress", "decompress")

OURS, _PUBLISHED, _PEERS = "floatcomp", "published methods", "peers"
_STYLES = {
    OURS: {"color": _drawing.BLUE, "marker": "o"},
    _PUBLISHED: {"color": _drawing.GREEN, "marker": "^"},
    _PEERS: {"color": _drawing.ORANGE, "marker": "s"},
}
# Offsets of a name from its point, in points, from the most wanted.
_OFFSETS = [(x, y) for y in (0, 8, -8, 17, -17, 27, -27, 38, -38, 50, -50) for x in (6, -6)]
_WIDE_RANGE = 8  # of ratios, from which their axis is logarithmic


@dataclass(frozen=True)
class Row:
    """Speeds are in MB/s of the original data. `exact` says whether every bit came back."""

    codec: str
    ratio: float
    compress_speed: float
    decompress_speed: float
    exact: bool


@dataclass(frozen=True, repr=False)
class Comparison:
    """`rows` go from the best ratio down. `skipped` says why a codec has no row."""

    title: str
    rows: list[Row]
    skipped: dict[str, str]
    notes: list[str]

    def plot(self, speed: str = "compress", *, ax: Any = None) -> Any:
        """Ratio against the speed of "compress" or "decompress", for the codecs that were exact."""
        if speed not in _SPEEDS:
            raise ValueError(f'speed must be "compress" or "decompress", not {speed!r}')
        return _draw(self.rows, speed, self.title, ax)

    def __repr__(self) -> str:
        table = [_HEADER, *self._cells()]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in table
        ]
        return "\n".join(map(printable, [self.title, *lines, *self._remarks()]))

    def _repr_html_(self) -> str:
        table = _html.table(_HEADER, self._cells(), "<>>>>")
        return _html.summary(self.title, table, notes=self._remarks())

    def _cells(self) -> list[tuple[str, ...]]:
        return [
            (
                row.codec,
                f"{row.ratio:,.2f}",
                _speed_text(row.compress_speed),
                _speed_text(row.decompress_speed),
                "exact" if row.exact else "DIFFERS",
            )
            for row in self.rows
        ]

    def _remarks(self) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for name, reason in self.skipped.items():
            by_reason.setdefault(reason, []).append(name)
        skipped = (f"skipped {', '.join(names)}: {reason}" for reason, names in by_reason.items())
        return [*(f"note: {note}" for note in self.notes), *skipped]


def _speed_text(speed: float) -> str:
    return f"{speed:,.{0 if speed >= 10 else 2}f}"


def figure(rows: Sequence[Row], title: str) -> Any:
    """Both speeds side by side, in a figure that needs no display."""
    both = _drawing.matplotlib("figure").Figure(figsize=(11, 5), layout="constrained")
    both.suptitle(_drawing.plain(title))
    for speed, ax in zip(_SPEEDS, both.subplots(1, 2), strict=True):
        _draw(rows, speed, "", ax)
    return both


def _draw(rows: Sequence[Row], speed: str, title: str, ax: Any) -> Any:
    """Ratio against speed, with a name beside each point."""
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
    return OURS if name.startswith(OURS) else _PUBLISHED if name in CODECS else _PEERS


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
