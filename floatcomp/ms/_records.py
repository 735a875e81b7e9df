"""What a run hands out. A field that the file does not state is None."""

from dataclasses import dataclass, field, fields

import numpy as np

from floatcomp.frontends.ms import tags
from floatcomp.ms._shapes import Shape, split


@dataclass(eq=False, slots=True)
class Spectrum:
    """One spectrum. `retention_time` is in seconds, and `polarity` is "+" or "-".

    `arrays` has every array by its name, such as "m/z array", in the type that the file gives it.
    The precursor is the first selected ion; `isolation_mz` is the target of its isolation window.
    """

    __module__ = "floatcomp.ms"

    index: int
    id: str
    scan_number: int | None
    ms_level: int | None
    retention_time: float | None
    polarity: str | None
    centroided: bool | None
    precursor_mz: float | None
    precursor_charge: int | None
    precursor_intensity: float | None
    isolation_mz: float | None
    arrays: dict[str, np.ndarray] = field(repr=False)

    @property
    def mz(self) -> np.ndarray:
        return _array(self.arrays, tags.MZ)

    @property
    def intensity(self) -> np.ndarray:
        return _array(self.arrays, tags.INTENSITY)


@dataclass(eq=False, slots=True)
class Chromatogram:
    """One chromatogram. `time` is as the file has it, in `time_unit` ("minute" or "second")."""

    __module__ = "floatcomp.ms"

    index: int
    id: str
    precursor_mz: float | None
    product_mz: float | None
    time_unit: str | None
    arrays: dict[str, np.ndarray] = field(repr=False)

    @property
    def time(self) -> np.ndarray:
        return _array(self.arrays, tags.TIME)

    @property
    def intensity(self) -> np.ndarray:
        return _array(self.arrays, tags.INTENSITY)


Record = Spectrum | Chromatogram

_SPECTRUM_FIELDS = [each.name for each in fields(Spectrum)[1:-1]]


def make(
    sort: str, index: int, shape: Shape, values: str, encoding: str, arrays: dict[str, np.ndarray]
) -> Record:
    texts, formulas = split(values, shape.slots, encoding), shape.fields
    if sort == tags.SPECTRUM:
        found = [formulas[name].of(texts) for name in _SPECTRUM_FIELDS]
        return Spectrum(index, *found, arrays)  # type: ignore[call-arg]
    found = [formulas[name].of(texts) for name in ("id", "isolation_mz", "product_mz")]
    unit = next((each.unit or None for each in shape.arrays if each.name == tags.TIME), None)
    return Chromatogram(index, *found, unit, arrays)  # type: ignore[call-arg]


def _array(arrays: dict[str, np.ndarray], name: str) -> np.ndarray:
    return arrays[name] if name in arrays else np.empty(0)
