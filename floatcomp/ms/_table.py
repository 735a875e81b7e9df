"""The fields of many spectra as a table, and the conditions that choose its rows."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from floatcomp.ms._xml import PieceXml

Span = tuple[float | None, float | None]  # both ends count, and None leaves one open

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
    "isolation_low": (np.float64, np.nan),
    "isolation_high": (np.float64, np.nan),
    "collision_energy": (np.float64, np.nan),
}
ROW = np.dtype([(name, column[0]) for name, column in _COLUMNS.items()])


def tabulate(piece: PieceXml, indices: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A row for each precursor of each spectrum, or one if it has none. The first comes first."""
    parts = []
    for shape, places in piece.by_shape(rows):
        for precursor in shape.precursors or [shape.own]:
            parts.append(part := np.empty(places.size, ROW))
            part["index"], formulas = indices[places], shape.own.fields | precursor.fields
            for name in list(_COLUMNS)[1:]:
                part[name] = _cells(name, piece.evaluate(formulas[name], rows[places]))
    table = np.concatenate(parts)
    return table[np.argsort(table["index"], kind="stable")]


def column(piece: PieceXml, rows: np.ndarray, name: str) -> np.ndarray:
    found = np.empty(rows.size, ROW[name])
    for shape, places in piece.by_shape(rows):
        found[places] = _cells(name, piece.evaluate(shape.own.fields[name], rows[places]))
    return found


def _cells(name: str, values: list[Any]) -> list[Any]:
    """Text that makes no sense has no place in a column."""
    blank = _COLUMNS[name][1]
    if name == "polarity":
        return [each if each in ("+", "-") else blank for each in values]
    return values if name == "id" else [blank if type(v) is str or v is None else v for v in values]


def has_level(levels: np.ndarray, wanted: int | Iterable[int] | None) -> np.ndarray:
    if wanted is None:
        return np.ones(levels.size, np.bool_)
    several = wanted if isinstance(wanted, Iterable) else (wanted,)
    return np.isin(levels, [operator.index(level) for level in several])


def within(values: np.ndarray, span: Any, name: str) -> np.ndarray:
    chosen = np.ones(values.size, np.bool_)
    for limit, compare in zip(pair(span, name), (operator.ge, operator.le), strict=True):
        if limit is not None:
            chosen &= compare(values, limit)
    return chosen


def pair(span: Any, name: str) -> list[float | None]:
    if span is None:
        return [None, None]
    if np.shape(span) != (2,):
        raise TypeError(f"{name} must be a pair (first, last), not {span!r}")
    return [None if each is None else float(each) for each in span]


def around(mz: Any, ppm: float) -> tuple[Any, Any]:
    """The least and the greatest m/z that count as each of these."""
    if not 0 <= ppm < 1e6:
        raise ValueError(f"ppm must be from 0 to under a million, not {ppm!r}")
    if not np.all(np.isfinite(mz := np.asarray(mz, np.float64)) & (mz > 0)):
        raise ValueError("every m/z must be positive and finite")
    return mz - mz * ppm * 1e-6, mz + mz * ppm * 1e-6
