"""One place for a number in a pattern, as three fields: mantissas, powers of ten and styles.

How a number is printed mostly depends on its size alone, so the header has a usual style for each
decade, and the field of styles is 0 wherever that one serves.
"""

from collections.abc import Callable

import numpy as np

from floatcomp._binary import signed_varints
from floatcomp.codecs.records.draft import BatchHeader, Draft
from floatcomp.codecs.records.fields import Rows

_TENS = 10 ** np.arange(19, dtype=np.int64)
_PLACES = 63  # the part of a style that gives the least decimals
_MAX_DECADES = 64
_ONE_POWER_DIGITS = 0.3  # what sparing the field of powers is worth


def _count_digits(mantissas: np.ndarray) -> np.ndarray:
    return np.searchsorted(_TENS[1:], np.abs(mantissas), "right") + 1


def _decades(mantissas: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The power of ten of each leading digit; 0 for zero."""
    return (_count_digits(mantissas) - 1 + powers) * (mantissas != 0)


def write(draft: Draft, numbers: np.ndarray, rows: Rows) -> None:
    """`numbers` has a line for each row, as `kernels.text.numerals.split` gives them."""
    mantissas, powers, styles, places = np.ascontiguousarray(numbers.T)
    first, usual, unusual = _usual_styles(mantissas, powers, styles, places)
    draft.write(len(usual), *usual)
    draft.header += signed_varints(first)
    for values in (*_align(mantissas, powers, places), unusual):
        draft.field(values, rows)


def _usual_styles(
    mantissas: np.ndarray, powers: np.ndarray, styles: np.ndarray, places: np.ndarray
) -> tuple[int, list[int], np.ndarray]:
    """The first decade, the style of each, and 1 + the style of the numbers that differ."""

    def exceptions(usual: np.ndarray) -> np.ndarray:
        least = usual & _PLACES
        serves = (least == places) | ((least < places) & (styles & _PLACES == 0))
        return (styles + 1) * ~(serves & (usual | _PLACES == styles | _PLACES))

    most = styles.max()
    if styles.min() == most or not exceptions(most).any():
        return 0, [int(most)], np.zeros_like(styles)
    decades = _decades(mantissas, powers)
    first = int(max(decades.min(), decades.max() + 1 - _MAX_DECADES))
    decades = np.maximum(decades - first, 0)
    highest, lowest = np.zeros(decades.max() + 1, np.int64), np.full(decades.max() + 1, most)
    np.maximum.at(highest, decades, styles)
    np.minimum.at(lowest, decades, styles)
    misses = [np.bincount(decades, exceptions(usual[decades]) > 0) for usual in (highest, lowest)]
    usual = np.where(misses[0] <= misses[1], highest, lowest)
    return first, usual.tolist(), exceptions(usual[decades])


def _align(
    mantissas: np.ndarray, powers: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pad with zeros to one power or to one length, unless that adds too many digits."""
    if powers.min() == powers.max():
        return mantissas, powers
    digits, nonzero = _count_digits(mantissas), mantissas != 0
    finest = min(int(powers.min()), 0) if not places.any() else int(powers[nonzero].min())
    to_power, to_length = (powers - finest) * nonzero, (digits.max() - digits) * nonzero
    # Padding keeps neighbours close and spares the field of powers, which is worth some digits.
    costs = [to_power.mean() - _ONE_POWER_DIGITS, to_length.mean(), 1.0]
    if (digits + to_power).max() <= 18 and costs[0] == min(costs):
        return mantissas * _TENS[to_power], np.full_like(powers, finest)
    if costs[1] < costs[2]:
        return mantissas * _TENS[to_length], powers - to_length
    return mantissas, powers


def read(
    header: BatchHeader, rows: Rows
) -> Callable[[], tuple[np.ndarray, np.ndarray, np.ndarray]]:
    usual = np.array([header.varint(0xFFFF) for _ in range(header.varint(_MAX_DECADES, 1))])
    first = header.signed_varint()
    fields = [header.field(rows) for _ in range(3)]

    def build() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        mantissas, powers, unusual = map(header.values, fields)
        styles = usual[:1]
        if usual.size > 1:
            styles = usual[np.clip(_decades(mantissas, powers) - first, 0, usual.size - 1)]
        return (
            mantissas,
            powers,
            np.where(unusual, unusual - 1, styles) if unusual.any() else styles,
        )

    return build
