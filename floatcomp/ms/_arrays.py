"""Reads the arrays of a record, and mends a precision that their declared length contradicts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from floatcomp._errors import FloatcompError
from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.tags import Source
from floatcomp.frontends.ms.vocabulary import Encoding
from floatcomp.ms import _values

_OTHER_PRECISION: dict[str | None, str] = {
    f"{order}{kind}{size}": f"{order}{kind}{12 - size}"
    for order in "<>"
    for kind in "fi"
    for size in (4, 8)
}
_POSITIONS = (tags.MZ, tags.PAIRS, tags.TIME)
_LEAST_POSITION, _GREATEST_POSITION = 1e-6, 1e8

Parts = list[np.ndarray]  # one array, or two for pairs
Load = Callable[[list[Source], Encoding, int | None], Parts]  # by text, encoding and length


class Stated(NamedTuple):
    """What the file says of an array."""

    name: Source
    unit: str
    encoding: Encoding
    length: Source
    text: list[Source]


class _Readings(NamedTuple):
    name: str
    labelled: Parts | None  # None if the array cannot be read as it is labelled
    relabelled: Parts | None  # only if this has the declared length, and `labelled` has not
    fits: bool  # `labelled` has the declared length


def read(
    stated: list[Stated], texts: dict[Source, str], points: object, load: Load
) -> dict[str, np.ndarray]:
    """The arrays by name, or ValueError. The record declares that they have `points` values."""
    found = [_readings(each, texts, points, load) for each in stated]
    trust_length = any(each.relabelled for each in found) and _length_is_right(found)
    arrays: dict[str, np.ndarray] = {}
    for name, labelled, relabelled, _ in found:
        parts = (trust_length and relabelled) or labelled or relabelled or []
        names = (tags.MZ, tags.INTENSITY) if len(parts) == 2 else (name,)
        for key, part in zip(names, parts, strict=True):
            arrays[f"{key} {len(arrays)}" if key in arrays else key] = part
    if points == 0 and not any(each.any() for each in arrays.values()):
        return {name: each[:0] for name, each in arrays.items()}  # zeros that fill an empty scan
    return arrays


def plain_names(stated: list[Stated]) -> list[str]:
    """What `read` calls arrays of the declared length. Empty if they may need more of its care."""
    names: list[str] = []
    for name, _, encoding, _, text in stated:
        if isinstance(name, int) or encoding.numpress or list(map(type, text)) != [int]:
            return []
        names += (tags.MZ, tags.INTENSITY) if encoding.pairs else (name,)
    return names if len(set(names)) == len(names) else []


def _readings(array: Stated, texts: dict[Source, str], points: object, load: Load) -> _Readings:
    name = texts.get(array.name) or str(array.name)
    own_length = _values.integer(texts.get(array.length) or str(array.length))
    count = own_length if isinstance(own_length, int) else points
    count = count if isinstance(count, int) else None
    (labelled, fault), relabelled = _attempt(load, array.text, array.encoding, count), None
    if labelled and labelled[0].size == count:
        return _Readings(name, labelled, None, fits=True)
    # Noise is sampled at points of its own, whose number many files do not declare.
    comparable = own_length is not None or not name.startswith("sampled noise")
    suspect = not labelled or count in (labelled[0].size * 2, labelled[0].size / 2)
    if count and comparable and suspect and (other := _OTHER_PRECISION.get(array.encoding.dtype)):
        parts = _attempt(load, array.text, array.encoding._replace(dtype=other), count)[0]
        relabelled = parts if parts and parts[0].size == count else None
    if not (labelled or relabelled):
        raise ValueError(f"in the {name}, {fault}")
    return _Readings(name, labelled, relabelled, fits=False)


def _attempt(load: Load, *arguments: Any) -> tuple[Parts | None, ValueError | None]:
    try:
        return load(*arguments), None
    except FloatcompError:  # a fault of the archive, not of the file
        raise
    except ValueError as error:
        return None, error


def _length_is_right(arrays: list[_Readings]) -> bool:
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
