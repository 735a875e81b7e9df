"""A run and its lists of records."""

import contextlib
import operator
from collections.abc import Iterable, Iterator, Sequence, Sized
from functools import cached_property
from typing import Any, Self

import numpy as np

from floatcomp import _html
from floatcomp._errors import FloatcompError
from floatcomp.engine.slicing import Access
from floatcomp.frontends.ms import outline, tags
from floatcomp.ms._pieces import Pieces
from floatcomp.ms._records import Spectrum
from floatcomp.ms._xml import PieceXml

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
_ROW = np.dtype([(name, column[0]) for name, column in _COLUMNS.items()])
_PLURALS = {tags.SPECTRUM: "spectra", tags.CHROMATOGRAM: "chromatograms"}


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
        if isinstance(position, slice):
            return Records(self._pieces, self._sort, self.indices[position])
        if not hasattr(position, "__index__"):
            raise TypeError(f"a position must be an integer, not {position!r}; by_id takes an id")
        position, count = operator.index(position), len(self)
        if not -count <= position < count:
            raise IndexError(
                f"there is no {self._sort} at position {position}: there are {count:,}"
            )
        index = position % count if self._chosen is None else int(self._chosen[position])
        return self._pieces.record(self._sort, index)

    def by_id(self, native_id: str) -> Any:
        """The record whose whole id is `native_id`. In mzXML, that is the scan's `num`."""
        if not isinstance(native_id, str):
            raise TypeError(f"an id must be a string, not {native_id!r}; by_scan takes a number")
        numbers, labels = outline.numbers_in(native_id), self._pieces.labels
        likely = [k for k in self._pieces.holding(numbers[-1:]) if labels[k].may_hold(numbers)]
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


class Run(Records):
    """The spectra of a run in file order. Close it, or use it in a `with` statement."""

    __module__ = "floatcomp.ms"

    def __init__(self, source: Any, access: Access) -> None:
        super().__init__(Pieces(source, access), tags.SPECTRUM)
        self.chromatograms = Records(self._pieces, tags.CHROMATOGRAM)

    def by_scan(self, number: int) -> Spectrum:
        """The spectrum whose id is this number, or has it as `scan`, `scanId` or `spectrum`."""
        number = operator.index(number)
        found = self._find(self._pieces.holding([number]), "scan_number", number)
        what = f"the scan number {number}"
        if not found and len(self):
            ids = self._pieces.map(_first_id, self._sort, np.zeros(1, np.int64))
            what += f" (ids look like {next(ids)!r})"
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
        return Records(self._pieces, self._sort, np.flatnonzero(chosen))

    @cached_property
    def _table(self) -> np.ndarray:
        parts = self._pieces.map(_tabulate, self._sort, self.indices)
        return np.concatenate([np.empty(0, _ROW), *parts])

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {"spectra": len(self), "chromatograms": len(self.chromatograms)}
        # The table reads every piece, which is too slow for showing a long run.
        if len(self) and ("_table" in vars(self) or len(self._pieces.labels) <= 16):
            with contextlib.suppress(FloatcompError, ValueError):  # damaged, or closed
                levels, counts = np.unique(self._table["ms_level"], return_counts=True)
                facts |= {f"MS{k}": int(n) for k, n in zip(levels, counts, strict=True) if k}
                minutes = self._table["retention_time"] / 60
                if (known := minutes[np.isfinite(minutes)]).size:
                    facts["retention time"] = f"{known.min():.2f} to {known.max():.2f} min"
                facts["first id"] = self._table["id"][0]
        return _html.summary(f"{self._pieces.kind} run", _html.facts(facts))

    def close(self) -> None:
        self._pieces.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _first_id(piece: PieceXml, rows: dict[int, int]) -> str:
    return piece.field(rows[0], "id")


def _tabulate(piece: PieceXml, rows: dict[int, int]) -> np.ndarray:
    table = []
    for index, row in rows.items():
        shape = piece.shape(row)
        texts = piece.texts(row, shape.slots)
        found = {name: formula.of(texts) for name, formula in shape.fields.items()}
        table.append(
            (index, found["id"], *(_cell(found[n], *_COLUMNS[n]) for n in [*_COLUMNS][2:]))
        )
    return np.array(table, _ROW)


def _cell(value: Any, dtype: Any, blank: Any) -> Any:
    """Text that makes no sense has no place in a column."""
    valid = value in ("+", "-") if dtype == "U1" else not isinstance(value, str | None)
    return value if valid else blank
