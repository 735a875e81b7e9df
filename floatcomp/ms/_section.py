"""The spectra and chromatograms of one frame."""

import contextlib
from functools import cached_property
from typing import Any

import numpy as np

from floatcomp._errors import FloatcompError, RefusedError
from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.frame import Frame
from floatcomp.frontends.ms.outline import ABSENT, Outline
from floatcomp.frontends.ms.tags import Field
from floatcomp.frontends.ms.vocabulary import EXTERNAL, SECONDS
from floatcomp.ms import _encodings, _precision, _values
from floatcomp.ms._precision import Parts, Readings
from floatcomp.ms._records import Chromatogram, Spectrum

_UNITS = {60.0: "minute", 1.0: "second", 0.001: "millisecond", 3600.0: "hour"}


class Section:
    """Rows number the outline's records. Without a `frame`, the arrays are all in the text."""

    def __init__(self, outline: Outline, encoding: str, frame: Frame | None = None) -> None:
        self.outline, self.frame, self._encoding = outline, frame, encoding
        self.rows = {sort: outline.records_of(sort) for sort in (tags.SPECTRUM, tags.CHROMATOGRAM)}
        self._array_bounds = np.searchsorted(outline.owners, np.arange(len(outline.records) + 1))
        cells = frame.xml.array_cells.tolist() if frame else []
        self._stored = dict(zip(cells, range(len(cells)), strict=True))

    def is_complete(self, row: int) -> bool:
        return self.outline.records[row, Field.COMPLETE] != ABSENT

    def ids(self, sort: str) -> list[str]:
        cells = self.outline.records[self.rows[sort], Field.ID].tolist()
        return [_values.name(self.outline.text(cell), self._encoding) for cell in cells]

    def describe(self, row: int) -> tuple[Any, ...]:
        """The fields of a `Spectrum` between its index and its arrays."""
        cells, text = self.outline.records[row].tolist(), self.outline.text
        ion = self._first_ions.get(row, cells)
        native_id = _values.name(text(cells[Field.ID]), self._encoding)
        return (
            native_id,
            _values.scan_number(native_id),
            _values.integer(text(cells[Field.LEVEL])),
            _values.seconds(text(cells[Field.TIME]), text(cells[Field.TIME_UNIT])),
            _values.polarity(text(cells[Field.POLARITY])),
            _values.boolean(text(cells[Field.CENTROIDED])),
            _values.real(text(ion[Field.PRECURSOR_MZ])),
            _values.integer(text(ion[Field.PRECURSOR_CHARGE])),
            _values.real(text(ion[Field.PRECURSOR_INTENSITY])),
            _values.real(text(cells[Field.ISOLATION_MZ])),
        )

    def length(self, row: int) -> int | None:
        return _values.integer(self.outline.text(self.outline.records[row, Field.LENGTH]))

    def decode_arrays(self, rows: np.ndarray) -> None:
        """Do now the heavy work that these records will need."""
        if self.frame:
            cells = self.outline.arrays[np.isin(self.outline.owners, rows), Field.DATA]
            self.frame.arrays.prepare(np.isin(self.frame.xml.array_cells, cells))

    def record(self, sort: str, row: int, index: int) -> Spectrum | Chromatogram:
        fields = self.describe(row)
        try:
            arrays = self._arrays(row)
        except RefusedError:
            raise
        except ValueError as error:
            raise FloatcompError(
                f"{sort} {index} (id {fields[0]!r}) cannot be decoded: {error}. "
                f"The archive is sound, and restores the file as it was"
            ) from None
        if sort == tags.SPECTRUM:
            return Spectrum(index, *fields, arrays)  # type: ignore[call-arg]
        target, product = self.outline.records[row, Field.ISOLATION_MZ], self._products[row]
        precursor_mz = None if target == product >= 0 else _values.real(self.outline.text(target))
        product_mz = _values.real(self.outline.text(product))
        return Chromatogram(index, fields[0], precursor_mz, product_mz, self._unit(row), arrays)

    @cached_property
    def _first_ions(self) -> dict[int, list[int]]:
        return self.outline.first_ions()

    @cached_property
    def _products(self) -> np.ndarray:
        return self.outline.product_cells()

    def _array_rows(self, row: int) -> list[list[int]]:
        return self.outline.arrays[self._array_bounds[row] : self._array_bounds[row + 1]].tolist()

    def _unit(self, row: int) -> str | None:
        text = self.outline.text
        units = (
            text(c[Field.UNIT]) for c in self._array_rows(row) if text(c[Field.ROLE]) == tags.TIME
        )
        unit = next(units, None)
        return _UNITS[SECONDS[unit]] if unit in SECONDS else unit or None

    def _arrays(self, row: int) -> dict[str, np.ndarray]:
        if not self.is_complete(row):
            raise ValueError("the original file is cut short or malformed in the middle of it")
        found: list[Readings] = []
        for cells in self._array_rows(row):
            name = _values.name(self.outline.text(cells[Field.ROLE]), self._encoding)
            if not name:  # some writers rely on the usual order
                taken = [each.name for each in found]
                name = next((n for n in (tags.MZ, tags.INTENSITY) if n not in taken), "array")
            found.append(self._readings(name, cells, row))
        arrays: dict[str, np.ndarray] = {}
        for each, parts in zip(found, _precision.choose(found), strict=True):
            names = (tags.MZ, tags.INTENSITY) if len(parts) == 2 else (each.name,)
            for key, part in zip(names, parts, strict=True):
                arrays[f"{key} {len(arrays)}" if key in arrays else key] = part
        return arrays

    def _readings(self, name: str, cells: list[int], row: int) -> Readings:
        text = self.outline.text
        own_length = _values.integer(text(cells[Field.ARRAY_LENGTH]))
        count = self.length(row) if own_length is None else own_length
        labelled = relabelled = fault = None
        try:
            labelled = self._array(name, cells, count, text(cells[Field.DTYPE]))
        except RefusedError:
            raise
        except ValueError as error:
            fault = error
        if labelled and labelled[0].size == count:
            return Readings(name, labelled, None, fits=True)
        # Noise is sampled at points of its own, whose number many files do not declare.
        comparable = own_length is not None or not name.startswith("sampled noise")
        other = _precision.OTHER_PRECISION.get(text(cells[Field.DTYPE]) or "")
        if count and comparable and other and cells[Field.NUMPRESS] == ABSENT:
            with contextlib.suppress(ValueError):
                parts = self._array(name, cells, count, other)
                relabelled = parts if parts[0].size == count else None
        if not (labelled or relabelled):
            raise ValueError(f"in the {name}, {fault}")
        return Readings(name, labelled, relabelled, fits=False)

    def _array(self, name: str, cells: list[int], count: int | None, dtype: str | None) -> Parts:
        text, stored = self.outline.text, self._stored.get(cells[Field.DATA])
        if self.frame and stored is not None:
            data = self.frame.arrays.values(stored)
        else:
            data = _encodings.from_base64(text(cells[Field.DATA]) or "")
        if isinstance(data, bytes):
            wrapper = text(cells[Field.WRAPPER])
        elif dtype == (label := text(cells[Field.DTYPE])):
            return data
        else:
            data, wrapper = np.column_stack(data).astype(label).tobytes(), None
        if wrapper == EXTERNAL:
            raise ValueError("the values lie in a separate file (.ibd)")
        if not data and count:
            raise ValueError(f"{count:,} values are declared, but the text is empty")
        values = _encodings.decode(data, dtype, wrapper, text(cells[Field.NUMPRESS]), count)
        if name != tags.PAIRS:
            return [values]
        if values.size % 2:
            raise ValueError("the number of values is odd")
        return [values[::2].copy(), values[1::2].copy()]
