"""What a run hands out. A field that the file does not state is None."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from floatcomp.frontends.ms import tags
from floatcomp.ms._shapes import Part, Shape, SlotTexts, apply


class Params(dict[str, Any]):
    """Terms by name. One that occurs several times gives a list. `units` has their units."""

    units: dict[str, str | list[str]]

    @classmethod
    def of(cls, part: Part, texts: SlotTexts) -> Self:
        params = cls(zip(part.params, apply(part.params.values(), texts), strict=True))
        params.units = part.units.copy()
        return params


@dataclass(slots=True)
class Precursor:
    """An isolation and what followed. `mz`, `charge` and `intensity` are of its first ion."""

    __module__ = "floatcomp.ms"

    mz: float | None
    charge: int | None
    intensity: float | None
    isolation_mz: float | None
    isolation_range: tuple[float, float] | None
    collision_energy: float | None
    activation: str | None
    parent_id: str | None
    params: Params = field(repr=False)


@dataclass(eq=False)
class Record:
    """It holds the texts of its terms, and so needs no open run to parse them."""

    _shape: Shape = field(repr=False)
    _texts: SlotTexts = field(repr=False)
    arrays: dict[str, np.ndarray] = field(repr=False)
    index: int
    id: str
    polarity: str | None

    @property
    def intensity(self) -> np.ndarray:
        return self.arrays.get(tags.INTENSITY, _NO_VALUES)

    @cached_property
    def params(self) -> dict[str, Any]:
        return Params.of(self._shape.own, self._texts)

    @cached_property
    def precursors(self) -> list[Precursor]:
        return [self._precursor(part) for part in self._shape.precursors]

    @cached_property
    def products(self) -> list[Precursor]:
        return [self._precursor(part) for part in self._shape.products]

    def _precursor(self, part: Part) -> Precursor:
        found, params = apply(part.fields.values(), self._texts), Params.of(part, self._texts)
        mz, charge, height, target, low, high, energy, activation, parent = found
        window = None if low is None and high is None else (low, high)
        return Precursor(mz, charge, height, target, window, energy, activation, parent, params)


@dataclass(eq=False)
class Spectrum(Record):
    """One spectrum. `retention_time` is in seconds, and `polarity` is "+" or "-".

    `arrays` has every array by its name, such as "m/z array", in the type that the file gives it.
    `params` has every term by its name. The last four fields are those of `precursors[0]`.
    """

    __module__ = "floatcomp.ms"

    scan_number: int | None
    ms_level: int | None
    retention_time: float | None
    centroided: bool | None
    precursor_mz: float | None
    precursor_charge: int | None
    precursor_intensity: float | None
    isolation_mz: float | None

    @property
    def mz(self) -> np.ndarray:
        return self.arrays.get(tags.MZ, _NO_VALUES)


@dataclass(eq=False)
class Chromatogram(Record):
    """One chromatogram. `time` is as the file has it, in `time_unit` ("minute" or "second")."""

    __module__ = "floatcomp.ms"

    precursor_mz: float | None
    product_mz: float | None
    time_unit: str | None

    @property
    def time(self) -> np.ndarray:
        return self.arrays.get(tags.TIME, _NO_VALUES)


_NO_VALUES = np.empty(0)
_TYPES = {tags.SPECTRUM: Spectrum, tags.CHROMATOGRAM: Chromatogram}
_STATED = {sort: [each.name for each in fields(kind)[4:]] for sort, kind in _TYPES.items()}


def make(
    sort: str, index: int, shape: Shape, texts: SlotTexts, arrays: dict[str, np.ndarray]
) -> Record:
    found = apply(map(shape.own.fields.__getitem__, _STATED[sort]), texts)
    return _TYPES[sort](shape, texts, arrays, index, *found)
