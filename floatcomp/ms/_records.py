"""What a run hands out. A field that the file does not state is None."""

from dataclasses import dataclass, field

import numpy as np

from floatcomp.frontends.ms import tags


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


def _array(arrays: dict[str, np.ndarray], name: str) -> np.ndarray:
    return arrays[name] if name in arrays else np.empty(0)
