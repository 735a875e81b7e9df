"""A run and its lists of records."""

import contextlib
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from floatcomp import _html
from floatcomp._errors import FloatcompError
from floatcomp.engine.slicing import Access
from floatcomp.frontends.ms import outline, tags
from floatcomp.ms import _ions, _table
from floatcomp.ms._pieces import Pieces
from floatcomp.ms._records import Spectrum
from floatcomp.ms._table import Span

_PLURALS = {tags.SPECTRUM: "spectra", tags.CHROMATOGRAM: "chromatograms"}
_SAME_BOUND = 1e-3  # m/z, by which the bounds of one window may differ through rounding


class Records(Sequence[Any]):
    """Spectra or chromatograms, decoded as they are asked for. `indices` are their positions."""

    def __init__(self, pieces: Pieces, sort: str, indices: np.ndarray | None = None) -> None:
        self._pieces, self._sort, self._chosen = pieces, sort, indices

    @property
    def indices(self) -> np.ndarray:
        return np.arange(len(self)) if self._chosen is None else self._chosen.copy()

    def __len__(self) -> int:
        total = int(self._pieces.bounds[self._sort][-1])
        return total if self._chosen is None else self._chosen.size

    def __repr__(self) -> str:
        return f"<{len(self):,} {_PLURALS[self._sort]} of an {self._pieces.kind} run>"

    def __iter__(self) -> Iterator[Any]:
        return self._pieces.records(self._sort, self.indices)

    def __getitem__(self, position: Any) -> Any:
        if not isinstance(position, int | np.integer):
            if isinstance(position, slice):
                return self._subset(self.indices[position])
            if np.ndim(position) == 1 and not isinstance(position, tuple):
                return self._subset(self.indices[np.asarray(position) if len(position) else []])
            if np.ndim(position) or not hasattr(position, "__index__"):
                raise TypeError(
                    f"a position must be an integer, a slice, a mask or a list of integers, "
                    f"not {position!r}; by_id takes an id"
                )
        position, count = operator.index(position), len(self)
        if not -count <= position < count:
            raise IndexError(
                f"there is no {self._sort} at position {position}: there are {count:,}"
            )
        index = position % count if self._chosen is None else int(self._chosen[position])
        return self._pieces.record(self._sort, index)

    def _subset(self, indices: np.ndarray) -> Any:
        return Records(self._pieces, self._sort, indices)

    def by_id(self, native_id: str) -> Any:
        """The record whose whole id is `native_id`. In mzXML, that is the scan's `num`."""
        if not isinstance(native_id, str):
            raise TypeError(f"an id must be a string, not {native_id!r}; by_scan takes a number")
        likely = self._pieces.holding(outline.numbers_in(native_id), in_order=True)
        # A character reference adds digits to an id as the file spells it.
        found = self._find(likely, "id", native_id) or self._find(None, "id", native_id)
        return self._only(found, f"the id {native_id!r}", "ask by position")

    def _find(self, numbers: list[int] | None, name: str, value: object) -> list[int]:
        """The indices of the records whose field has the value, in these pieces or in all."""
        if numbers is None:
            numbers = np.flatnonzero(np.diff(self._pieces.bounds[self._sort])).tolist()
        return [each for k in numbers for each in self._pieces.find(k, self._sort, name, value)]

    def _only(self, found: list[int], what: str, advice: str) -> Any:
        found = found if self._chosen is None else [each for each in found if each in self._chosen]
        if not found:
            raise KeyError(f"no {self._sort} has {what}")
        if len(found) > 1:
            raise KeyError(f"{len(found):,} {_PLURALS[self._sort]} have {what}: {advice}")
        return self._pieces.record(self._sort, int(found[0]))


class Spectra(Records):
    """Some spectra of a run."""

    _known: np.ndarray | None = None  # the table of these or more, with a row for each precursor

    def by_scan(self, number: int) -> Spectrum:
        """The spectrum whose id is this number, or has it as `scan`, `scanId` or `spectrum`."""
        number = operator.index(number)
        found = self._find(self._pieces.holding([number], in_order=False), "scan_number", number)
        what = f"the scan number {number}"
        if not found and len(self):
            what += f" (ids look like {self[:1].table()['id'][0]!r})"
        return self._only(found, what, "ask by_id with the whole id")

    def table(self) -> np.ndarray:
        """A structured array with a row for each spectrum. No peaks are decoded for it."""
        rows = self._rows()
        return rows[np.searchsorted(rows["index"], self.indices)]

    def select(
        self,
        *,
        ms_level: int | Iterable[int] | None = None,
        time: Span | None = None,
        polarity: str | None = None,
        precursor_mz: float | Span | None = None,
        window: float | tuple[float, float] | None = None,
        ppm: float = 10,
    ) -> "Spectra":
        """The spectra of these levels and this polarity, from `time[0]` to `time[1]` seconds.

        Any one precursor must meet the rest: `precursor_mz` is a range, or a value within `ppm`.
        `window` is an m/z that the isolation window holds, or the pair of its bounds.
        """
        if polarity not in (None, "+", "-"):
            raise ValueError(f'polarity must be "+" or "-", not {polarity!r}')
        if np.isscalar(precursor_mz):
            precursor_mz = _table.around(precursor_mz, ppm)
        rows = self._rows()
        chosen = _table.has_level(rows["ms_level"], ms_level)
        chosen &= _table.within(rows["retention_time"], time, "time")
        chosen &= _table.within(rows["precursor_mz"], precursor_mz, "precursor_mz")
        if polarity is not None:
            chosen &= rows["polarity"] == polarity
        low, high = rows["isolation_low"], rows["isolation_high"]
        if np.isscalar(window):
            chosen &= (low <= window) & (high >= window)
        elif window is not None:
            for found, bound in zip((low, high), _table.pair(window, "window"), strict=True):
                chosen &= bound is None or np.abs(found - bound) <= _SAME_BOUND
        return self[np.isin(self.indices, rows["index"][chosen])]

    def xic(
        self, mz: Any, *, ppm: float = 10, ms_level: Any = "lowest", time: Span | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `Run.xic`, but by default for the lowest MS level among these spectra."""
        if isinstance(ms_level, str) and ms_level == "lowest":
            ms_level = min(filter(None, self.table()["ms_level"].tolist()), default=None)
        levels = list(ms_level) if isinstance(ms_level, Iterable) else ms_level
        # Making a table would be a pass of its own, but one at hand saves opening some pieces.
        chosen = self if self._known is None else self.select(ms_level=levels, time=time)
        return _ions.extract(self._pieces, np.unique(chosen.indices), mz, ppm, levels, time)

    def _rows(self) -> np.ndarray:
        if self._known is None:
            parts = self._pieces.map(_table.tabulate, self._sort, np.unique(self.indices))
            self._known = np.concatenate([np.empty(0, _table.ROW), *parts])
        return self._known

    def _subset(self, indices: np.ndarray) -> "Spectra":
        subset = Spectra(self._pieces, self._sort, indices)
        subset._known = self._known
        return subset


class Run(Spectra):
    """The spectra of a run in file order. Close it, or use it in a `with` statement."""

    __module__ = "floatcomp.ms"

    def __init__(self, source: Any, access: Access) -> None:
        super().__init__(Pieces(source, access), tags.SPECTRUM)
        self.chromatograms = Records(self._pieces, tags.CHROMATOGRAM)

    def xic(
        self, mz: Any, *, ppm: float = 10, ms_level: Any = 1, time: Span | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Ion chromatograms: each spectrum's time in seconds, and its intensity within `ppm`.

        Several `mz` take one pass, and give a row each. `ms_level` and `time` are as for `select`.
        """
        return super().xic(mz, ppm=ppm, ms_level=ms_level, time=time)

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {"spectra": len(self), "chromatograms": len(self.chromatograms)}
        # The table reads every piece, which is too slow for showing a long run.
        if len(self) and (self._known is not None or len(self._pieces.labels) <= 16):
            with contextlib.suppress(FloatcompError, ValueError):  # damaged, or closed
                table = self.table()
                levels, counts = np.unique(table["ms_level"], return_counts=True)
                facts |= {f"MS{k}": int(n) for k, n in zip(levels, counts, strict=True) if k}
                minutes = table["retention_time"] / 60
                if (known := minutes[np.isfinite(minutes)]).size:
                    facts["retention time"] = f"{known.min():.2f} to {known.max():.2f} min"
                facts["first id"] = table["id"][0]
        return _html.summary(f"{self._pieces.kind} run", _html.facts(facts))

    def close(self) -> None:
        self._pieces.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
