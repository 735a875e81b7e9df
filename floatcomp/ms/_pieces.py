"""Opens the pieces of a run as they are needed, and reads spectra and chromatograms from them."""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from floatcomp._budget import DecodeBudget
from floatcomp._errors import CorruptDataError, FloatcompError
from floatcomp.container import PIECE, Archive, check_limit
from floatcomp.engine import losses
from floatcomp.engine.cache import Cache
from floatcomp.engine.slicing import Access
from floatcomp.engine.threads import run_ordered
from floatcomp.frontends.ms import document, mzml, mzxml, tags
from floatcomp.frontends.ms.document import Document
from floatcomp.frontends.ms.outline import RANGES, PieceLabel
from floatcomp.frontends.ms.payload import Payload
from floatcomp.io.paths import naming
from floatcomp.ms import _records
from floatcomp.ms._records import Record
from floatcomp.ms._xml import PieceXml, Preamble

Result = TypeVar("Result")
Work = Callable[[PieceXml, dict[int, int]], Result]  # takes the row of each index

_DIALECTS = {mzml.KIND: mzml.DIALECT, mzxml.KIND: mzxml.DIALECT}
_KEPT_OPEN = 3


class Pieces:
    """Safe to use from several threads. `bounds[sort][k]` records come before piece k."""

    def __init__(self, source: Any, access: Access) -> None:
        threads, max_bytes, self._partial = access
        self._source, self._threads, self._max_bytes = source, threads, max_bytes
        self._open = Cache(_KEPT_OPEN)
        self._indices: dict[tuple[int, str, str], dict[object, list[int]]] = {}
        self._preamble: Preamble | None = None
        self._closed = False
        with naming(source):
            self._archive = archive = Archive(
                source, without_index="scan" if access.partial else "raise"
            )
            try:
                if archive.header.kind not in _DIALECTS:
                    raise archive.header.wrong_kind("an mzML or mzXML run")
                if not (access.partial or losses.is_whole(archive)):
                    raise losses.refusal("a part of the run")
                self._frames = [k for k, entry in enumerate(archive.entries) if entry.type == PIECE]
                entries = [archive.entries[k] for k in self._frames]
                check_limit(sum(entry.size for entry in entries), max_bytes)
                self.labels = [PieceLabel.read(entry.label, entry.size) for entry in entries]
            except BaseException:
                archive.close()
                raise
        self.kind, self._dialect = archive.header.kind, _DIALECTS[archive.header.kind]
        self._path = archive.source.path and archive.source.path.absolute()
        self._ranges = np.zeros((2, len(self.labels), RANGES), np.int64)
        for number, label in enumerate(self.labels):
            for k, each in enumerate(label.ranges):
                self._ranges[:, number, k] = min(each.start, 2**62), min(each.stop, 2**62)
        self.bounds = {
            tags.SPECTRUM: np.cumsum([0, *(each.spectra for each in self.labels)]),
            tags.CHROMATOGRAM: np.cumsum([0, *(each.chromatograms for each in self.labels)]),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        if self._path is None:
            raise TypeError("only a run that was opened by its path can be pickled")
        access = Access(self._threads, self._max_bytes, self._partial)
        return _reopen, (self._path, self._archive.fingerprint(), access)

    def close(self) -> None:
        self._closed = True
        self._open.clear()
        self._archive.close()

    def get(self, number: int) -> PieceXml:
        """A piece, which stays open for a while."""
        return self._open.fetch(number, functools.partial(self._load, number))

    def holding(self, numbers: list[int]) -> list[int]:
        """The pieces in which a spectrum's id may have all these numbers."""
        wanted = np.array([min(max(each, -1), 2**62) for each in numbers])[:, None, None]
        inside = (self._ranges[0] <= wanted) & (wanted < self._ranges[1])
        return np.flatnonzero(inside.any(axis=2).all(axis=0)).tolist()

    def find(self, number: int, sort: str, name: str, value: object) -> list[int]:
        """The indices of the records in a piece whose field has the value."""
        if (indices := self._indices.get((number, sort, name))) is None:
            piece, indices = self.get(number), {}
            with DecodeBudget(self._max_bytes), naming(self._source):
                for index, row in enumerate(piece.rows[sort].tolist(), self.bounds[sort][number]):
                    indices.setdefault(piece.field(row, name), []).append(index)
            self._indices[number, sort, name] = indices
        return indices.get(value, [])

    def locate(self, sort: str, indices: Any) -> Any:
        return np.searchsorted(self.bounds[sort], indices, "right") - 1

    def map(self, work: Work[Result], sort: str, indices: np.ndarray) -> Iterator[Result]:
        """The work's result for each stretch of indices in one piece. Threads work ahead."""

        def job(stretch: np.ndarray) -> Result:
            number = int(self.locate(sort, stretch[0]))
            piece = self.get(number) if number in self._open else self._load(number)
            rows = piece.rows[sort][stretch - self.bounds[sort][number]]
            with DecodeBudget(self._max_bytes), naming(self._source):
                return work(piece, dict(zip(stretch.tolist(), rows.tolist(), strict=True)))

        cuts = np.flatnonzero(np.diff(self.locate(sort, indices))) + 1
        stretches = np.split(indices, cuts) if indices.size else []
        return run_ordered((functools.partial(job, each) for each in stretches), self._threads)

    def record(self, sort: str, index: int) -> Record:
        piece = self.get(number := int(self.locate(sort, index)))
        return self._record(sort, index, piece, piece.rows[sort][index - self.bounds[sort][number]])

    def records(self, sort: str, indices: np.ndarray) -> Iterator[Record]:
        def prepare(piece: PieceXml, rows: dict[int, int]) -> tuple[PieceXml, dict[int, int]]:
            piece.decode_arrays(list(rows.values()))
            return piece, rows

        for piece, rows in self.map(prepare, sort, indices):
            for index, row in rows.items():
                yield self._record(sort, index, piece, row)

    def _record(self, sort: str, index: int, piece: PieceXml, row: int) -> Record:
        with DecodeBudget(self._max_bytes), naming(self._source):
            piece, row, arrays = self.arrays(sort, index, piece, row)
            shape = piece.shape(row)
            values = piece.joined(piece.first_cells[row], shape.slots)
            return _records.make(sort, index, shape, values, piece.encoding, arrays)

    def arrays(
        self, sort: str, index: int, piece: PieceXml, row: int
    ) -> tuple[PieceXml, int, dict[str, np.ndarray]]:
        """The arrays of a record, after the piece and row that hold all its XML."""
        if row == len(piece.first_cells) - 1 and not piece.shape(row).is_whole:
            whole = self._rejoin(int(self.locate(sort, index)))
            piece, row = (whole, 0) if whole else (piece, row)
        try:
            return piece, row, piece.arrays(row)
        except FloatcompError:
            raise
        except ValueError as error:
            raise FloatcompError(
                f"{sort} {index} (id {piece.field(row, 'id')!r}) cannot be decoded: {error}. "
                f"The archive is sound, and restores the file as it was"
            ) from None

    def _stored(self, number: int) -> Payload:
        if self._closed:
            raise ValueError("the run is closed")
        frame = self._archive.read(self._frames[number])
        return Payload(frame.payload, frame.size)

    def _load(self, number: int) -> PieceXml:
        with DecodeBudget(self._max_bytes), naming(self._source):
            return self._read(number)

    def _read(self, number: int) -> PieceXml:
        stored = self._stored(number)
        piece = self._xml(stored.skim(), stored.header.encoding, stored, number)
        for sort, bounds in self.bounds.items():
            if piece.rows[sort].size != bounds[number + 1] - bounds[number]:
                raise CorruptDataError(f"frame {number} is damaged: its index entry is wrong")
        return piece

    def _xml(self, xml: Document, encoding: str, stored: Payload | None, number: int) -> PieceXml:
        preamble = functools.partial(self._read_preamble, number if stored else -1)
        return PieceXml(xml, self._dialect.records, encoding, preamble, stored)

    def _read_preamble(self, asking_number: int, asking: PieceXml) -> Preamble:
        """From the file's own text: a piece stores only the terms that its writer heeded."""
        if self._preamble is None:
            preamble = Preamble({}, set())
            for number, label in enumerate(self.labels):
                piece = asking if number == asking_number else self._read(number)
                piece.read_preamble(preamble)
                if label.spectra or label.chromatograms:
                    break
            self._preamble = preamble
        return self._preamble

    def _rejoin(self, number: int) -> PieceXml | None:
        """The last record of a piece, which was too long for it, with the rest of its text."""
        parts: list[np.ndarray] = []
        for following, label in enumerate(self.labels[number:], number):
            before, entry = (self._archive.entries[self._frames[following - k]] for k in (1, 0))
            if parts and entry.place[:1] != (sum(before.place[:1]) + before.size,):
                return None  # the rest was lost
            stored = self._stored(following)
            if stored.header.first_entry is not None:  # the index holds no part of a record
                break
            restored = stored.restore()
            if not parts:
                start = restored.record_starts.max(initial=0)
            parts.append(restored.text)
            if following > number and (label.spectra or label.chromatograms):
                break
        if len(parts) < 2:
            return None
        xml = document.parse(np.concatenate(parts)[start:])[0]
        piece = self._xml(xml, stored.header.encoding, None, number)
        return piece if piece.first_cells else None


def _reopen(path: Path, fingerprint: int, access: Access) -> Pieces:
    pieces = Pieces(path, access)
    if pieces._archive.fingerprint() != fingerprint:
        pieces.close()
        raise FloatcompError(f"{path} was replaced after the run was pickled: open it again")
    return pieces
