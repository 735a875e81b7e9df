"""Lays out a column of numbers so that models can compute with it exactly.

Decimals get a view as integers, and floats with few distinct values become ranks. NaNs and other
misfits are set aside. Whatever no model then uses goes to the default codec as it is.
"""

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.float_formats import ordered_bits
from floatcomp.codecs.node import STREAM_TYPES, as_words
from floatcomp.codecs.records import draft as tags
from floatcomp.codecs.records import keys
from floatcomp.codecs.records.draft import Draft
from floatcomp.codecs.records.fields import MAX_DIGITS, Field, Rows, View

LEAST_ROWS = 32  # fewer do not repay a model
_SAMPLE = 256
_LEAST_SLACK = 0.1  # with ulps above this share of a decimal step, any float would pass
_MOST_RANKS = 1 << 12
_NOT_A_TIME = np.iinfo(np.int64).min


def write(draft: Draft, values: np.ndarray, rows: Rows) -> None:
    if values.size < LEAST_ROWS or not draft.settings.relates_fields:
        _write_values(draft, values, rows)
    elif values.dtype.kind == "f" and values.itemsize > 2:
        _write_floats(draft, np.require(values, requirements=["C", "A", "W"]), rows)
    elif values.dtype == np.int64 and not draft.grid and values.min() == _NOT_A_TIME:
        _write_patched(draft, values, values != _NOT_A_TIME, rows)
    else:
        _write_values(draft, values, rows)


def _write_values(draft: Draft, values: np.ndarray, rows: Rows) -> Field:
    draft.write(tags.VALUES, STREAM_TYPES.index(values.dtype))
    return draft.field(values, rows)


def _write_patched(draft: Draft, values: np.ndarray, fits: np.ndarray, rows: Rows) -> Field:
    """Returns the field of the values that fit."""
    if fits.all():
        return _write_values(draft, values, rows)
    misfits = values[~fits]
    draft.write(tags.PATCHED, misfits.size)
    field = _write_values(draft, values[fits], Rows(rows.total, draft.field(fits, rows)))
    _write_values(draft, misfits, Rows(misfits.size))
    return field


def _write_floats(draft: Draft, values: np.ndarray, rows: Rows) -> None:
    sample = values[:: values.size // _SAMPLE | 1]
    sample = sample[np.isfinite(sample)]
    distinct = np.unique(sample)
    digits = _find_digits(distinct)
    if digits is not None:
        integers, fits, count = _scale(values, digits)
        # Setting values aside would cost a grid its shape.
        if count == values.size or (count and not draft.grid):
            field = _write_patched(draft, values, fits, rows)
            field.view = View(digits)
            field.integers = integers if count == values.size else integers[fits]
            return
    if draft.grid:
        _write_values(draft, values, rows)
    elif 4 * distinct.size > 3 * sample.size or not _write_ranks(draft, values, rows):
        _write_patched(draft, values, np.isfinite(values), rows)


def _scale(values: np.ndarray, digits: int) -> tuple[np.ndarray, np.ndarray, int]:
    integers, fits = np.empty(values.size, np.int64), np.empty(values.size, bool)
    words, scale = as_words(values), float(10**digits)
    count = kernels.records.views.scale_decimals(values, words, scale, integers, fits)
    return integers, fits, count


def _find_digits(distinct: np.ndarray) -> int | None:
    """The fewest decimals that suit nearly all of some sorted values, and not by mere length."""
    if not distinct.size:
        return None
    typical = float(np.sort(np.abs(distinct))[(distinct.size - 1) // 2])
    allowed = distinct.size // 32 + (distinct.size > 8)
    for digits in range(MAX_DIGITS + 1):
        if digits and typical * 10**digits > _LEAST_SLACK / float(np.finfo(distinct.dtype).eps):
            break
        if distinct.size - _scale(distinct, digits)[2] <= allowed:
            return digits
    return None


def _write_ranks(draft: Draft, values: np.ndarray, rows: Rows) -> bool:
    numbers, distinct = keys.number(ordered_bits(values), min(values.size // 8, _MOST_RANKS))
    if not distinct.size:
        return False
    draft.write(tags.DICTIONARY, distinct.size)
    draft.field(keys.rank(distinct).ids.take(numbers), rows)
    _write_values(draft, View().values(np.sort(distinct), values.dtype), Rows(distinct.size))
    return True
