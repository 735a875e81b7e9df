"""A run and its lists of records."""

import contextlib
import operator
from collections.abc import Iterable, Iterator, Sequence, Sized
from functools import cached_property
from typing import Any, Self

import numpy as np

from floatcomp import _html
from floatcomp._errors import FloatcompError
from floatcomp.frontends.ms import summary, tags
from floatcomp.ms import _values
from floatcomp.ms._records import Spectrum
from floatcomp.ms._sections import Sections

# The columns of the table, and what stands in each for a missing value.
_COLUMNS: dict[str, tuple[Any, Any]] = {
    "index": (np.int64, -1),
    "id": (object, ""),
    "scan_number": (np.int64, -1),
    "ms_level": (np.int64, 0),
    "retention_time": (np.float64, np.nan),
    "polarity": ("U1", ""),
    "centroided": (np.int8, -1),
    "precursor_mz": (np.float64, np.nan),
    "precursor_charge": (np.int64, 0),
    "precursor_intensity": (np.float64, np.nan),
    "isolation_mz": (np.float64, np.nan),
    "points": (np.int64, -1),
}
_PLURALS = {tags.SPECTRUM: "spectra", tags.CHROMATOGRAM: "chromatograms"}


class Records(Sequence[Any]):
    """Spectra or chromatograms, decoded as they are asked for. `indices` are their positions."""

    def __init__(self, sections: Sections, sort: str, indices: np.ndarray | None = None) -> None:
        self._sections, self._sort, self._chosen = sections, sort, indices

    @property
    def indices(self) -> np.ndarray:
        return np.arange(len(self)) if self._chosen is None else self._chosen.copy()

    def __len__(self) -> int:
        total = int(self._sections.bounds[self._sort][-1])
        return total if self._chosen is None else self._chosen.size

    def __repr__(self) -> str:
        return f"<{len(self):,} {_PLURALS[self._sort]} of an {self._sections.kind} run>"

    def __iter__(self) -> Iterator[Any]:
        return self._sections.records(self._sort, self.indices)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return Records(self._sections, self._sort, self.indices[position])
        if not hasattr(position, "__index__"):
            raise TypeError(f"a position must be an integer, not {position!r}; by_id takes an id")
        position, count = operator.index(position), len(self)
        if not -count <= position < count:
            raise IndexError(
                f"there is no {self._sort} at position {position}: there are {count:,}"
            )
        index = position % count if self._chosen is None else int(self._chosen[position])
        return self._sections.record(self._sort, index)

    def by_id(self, native_id: str) -> Any:
        """The record whose whole id is `native_id`. In mzXML, that is the scan's `num`."""
        if not isinstance(native_id, str):
            raise TypeError(f"an id must be a string, not {native_id!r}; by_scan takes a number")
        numbers, summaries = summary.numbers_in(native_id), self._sections.summaries
        likely = [k for k, each in enumerate(summaries) if each.may_hold(numbers)]
        found = [index for index, each in self._ids(likely) if each == native_id]
        if not found:  # a character reference adds digits to an id as the file spells it
            found = [i for i, each in self._ids(range(len(summaries))) if each == native_id]
        return self._only(found, f"the id {native_id!r}", "ask by position")

    def _ids(self, numbers: Iterable[int]) -> Iterator[tuple[int, str]]:
        bounds = self._sections.bounds[self._sort].tolist()
        for number in numbers:
            if bounds[number + 1] > bounds[number]:
                yield from enumerate(self._sections.get(number).ids(self._sort), bounds[number])

    def _only(self, found: list[int], what: str, advice: str) -> Any:
        found = found if self._chosen is None else np.intersect1d(found, self._chosen).tolist()
        if not found:
            raise KeyError(f"no {self._sort} has {what}")
        if len(found) > 1:
            raise KeyError(f"{len(found):,} {_PLURALS[self._sort]} have {what}: {advice}")
        return self._sections.record(self._sort, int(found[0]))


class Run(Records):
    """The spectra of a run in file order. Close it, or use it in a `with` statement."""

    __module__ = "floatcomp.ms"

    def __init__(
        self, source: Any, threads: int | None = None, max_bytes: int | None = None
    ) -> None:
        super().__init__(Sections(source, threads, max_bytes), tags.SPECTRUM)
        self.chromatograms = Records(self._sections, tags.CHROMATOGRAM)

    def by_scan(self, number: int) -> Spectrum:
        """The spectrum whose id is this number, or has it as `scan`, `scanId` or `spectrum`."""
        number, summaries = operator.index(number), self._sections.summaries
        likely = [k for k, each in enumerate(summaries) if any(number in r for r in each.ranges)]
        found = [index for index, each in self._ids(likely) if _values.scan_number(each) == number]
        what = f"the scan number {number}"
        if not found and (first := next(self._ids(range(len(summaries))), None)):
            what += f" (ids look like {first[1]!r})"
        return self._only(found, what, "ask by_id with the whole id")

    def table(self) -> np.ndarray:
        """A structured array with a row for each spectrum. No peaks are decoded for it."""
        return self._table.copy()

    def select(
        self,
        *,
        ms_level: int | Iterable[int] | None = None,
        time: tuple[float | None, float | None] | None = None,
        polarity: str | None = None,
    ) -> Records:
        """The spectra of these levels and this polarity, from `time[0]` to `time[1]` seconds."""
        if polarity not in (None, "+", "-"):
            raise ValueError(f'polarity must be "+" or "-", not {polarity!r}')
        if time is not None and not (isinstance(time, Sized) and len(time) == 2):
            raise TypeError(f"time must be a pair (first, last) of seconds, not {time!r}")
        table, chosen = self._table, np.ones(len(self), np.bool_)
        if ms_level is not None:
            levels = ms_level if isinstance(ms_level, Iterable) else (ms_level,)
            chosen &= np.isin(table["ms_level"], [operator.index(level) for level in levels])
        if polarity is not None:
            chosen &= table["polarity"] == polarity
        for limit, compare in zip(
            () if time is None else time, (operator.ge, operator.le), strict=False
        ):
            if limit is not None:
                chosen &= compare(table["retention_time"], float(limit))
        return Records(self._sections, self._sort, np.flatnonzero(chosen))

    @cached_property
    def _table(self) -> np.ndarray:
        dtype = [(name, column[0]) for name, column in _COLUMNS.items()]
        blanks = [column[1] for column in _COLUMNS.values()][1:]
        parts = [np.empty(0, dtype)]
        numbers = np.flatnonzero(np.diff(self._sections.bounds[self._sort])).tolist()
        for section in self._sections.each(numbers):
            rows = ((*section.describe(r), section.length(r)) for r in section.rows[self._sort])
            filled = [
                (0, *(blank if v is None else v for v, blank in zip(row, blanks, strict=True)))
                for row in rows
            ]
            parts.append(np.array(filled, dtype))
        table = np.concatenate(parts)
        table["index"] = np.arange(table.size)
        return table

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {"spectra": len(self), "chromatograms": len(self.chromatograms)}
        # The table reads every frame, which is too slow for showing a long run.
        if len(self) and ("_table" in vars(self) or len(self._sections.summaries) <= 16):
            with contextlib.suppress(FloatcompError, ValueError):  # damaged, or closed
                levels, counts = np.unique(self._table["ms_level"], return_counts=True)
                facts |= {f"MS{k}": int(n) for k, n in zip(levels, counts, strict=True) if k}
                minutes = self._table["retention_time"] / 60
                if (known := minutes[np.isfinite(minutes)]).size:
                    facts["retention time"] = f"{known.min():.2f} to {known.max():.2f} min"
                facts["first id"] = self._table["id"][0]
        return _html.summary(f"{self._sections.kind} run", _html.facts(facts))

    def close(self) -> None:
        self._sections.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
