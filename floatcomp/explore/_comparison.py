"""The result of `compare`, as text, HTML or a plot."""

from dataclasses import dataclass
from typing import Any

from floatcomp import _html
from floatcomp._text import printable
from floatcomp.explore import _speed_plot

_HEADER = ("codec", "ratio", "compress MB/s", "decompress MB/s", "round trip")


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
    """`skipped` gives the reason for each codec that has no row."""

    title: str
    rows: list[Row]
    skipped: dict[str, str]
    notes: list[str]

    def plot(self, speed: str = "compress", *, ax: Any = None) -> Any:
        """Ratio against the speed of "compress" or "decompress", for the codecs that were exact."""
        if speed not in _speed_plot.SPEEDS:
            raise ValueError(f'speed must be "compress" or "decompress", not {speed!r}')
        return _speed_plot.draw(self.rows, speed, self.title, ax)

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
