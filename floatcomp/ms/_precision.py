"""Decides what is wrong when an array has its declared length only in the other precision."""

from typing import NamedTuple

import numpy as np

from floatcomp.frontends.ms import tags

OTHER_PRECISION = {
    f"{order}{kind}{size}": f"{order}{kind}{12 - size}"
    for order in "<>"
    for kind in "fi"
    for size in (4, 8)
}

_POSITIONS = (tags.MZ, tags.PAIRS, tags.TIME)
_LEAST_POSITION, _GREATEST_POSITION = 1e-6, 1e8

Parts = list[np.ndarray]  # one array, or two for pairs


class Readings(NamedTuple):
    name: str
    labelled: Parts | None  # None if the array cannot be read as it is labelled
    relabelled: Parts | None  # only if this has the declared length, and `labelled` has not
    fits: bool  # `labelled` has the declared length


def choose(arrays: list[Readings]) -> list[Parts]:
    """The right reading of each array of one record, or ValueError."""
    trust_length = any(each.relabelled for each in arrays) and _length_is_right(arrays)
    return [
        (trust_length and each.relabelled) or each.labelled or each.relabelled or []
        for each in arrays
    ]


def _length_is_right(arrays: list[Readings]) -> bool:
    if any(each.fits or each.labelled is None for each in arrays):
        return True
    for name, labelled, relabelled, _ in arrays:
        if name in _POSITIONS and labelled and relabelled:
            before, after = _are_positions(labelled[0]), _are_positions(relabelled[0])
            if before != after:
                return after
    raise ValueError(
        "its arrays are half or twice as long as it declares, and their values do not show "
        "whether that length or their precision (32 or 64 bits) is wrong"
    )


def _are_positions(values: np.ndarray) -> bool:
    """In the wrong precision, m/z values and times jump about, or are absurd."""
    with np.errstate(invalid="ignore"):
        moderate = (values > _LEAST_POSITION) & (values < _GREATEST_POSITION)
        descents = np.count_nonzero(values[1:] < values[:-1])
        starts_well = moderate[0] or (values[0] == 0 and values.size > 2)
    return bool(starts_well and moderate[1:].all() and descents <= values.size // 4)
