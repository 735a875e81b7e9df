"""Opens the pieces of a run as they are needed, and reads spectra and chromatograms from them."""

import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from floatcomp._api.file_compression import modelled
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
from floatcomp.ms import _records, _table
from floatcomp.ms._records import Record
from floatcomp.ms._xml import PieceXml, Preamble

Result = TypeVar("Result")
Work = Callable[[PieceXml, np.ndarray, np.ndarray], Result]  # takes indices, and their rows

_DIALECTS = {mzml.KIND: mzml.DIALECT, mzxml.KIND: mzxml.DIALECT}
_KEPT_OPEN = 3
_KEPT_SKELETON_BYTES = 1 << 20


class Pieces:
    """Safe to use from several threads. `bounds[sort][k]` records come before piece k."""

    def __init__(self, source: Any, access: Access) -> None:
        threads, max_bytes, self._partial = access[:3]
        self._source, self._threads, self._max_bytes = source, threads, max_bytes
        self._open, self._shapes = Cache(_KEPT_OPEN), Cache(_KEPT_SKELETON_BYTES)
        self._indices: dict[tuple[int, str, str], dict[object, list[int]]] = {}
        self._preamble: Preamble | None = None
        self._closed = False
        with naming(source):
            archive = Archive(source, without_index="scan" if access.partial else "raise")
            self._path = archive.source.path and archive.source.path.absolute()
            try:
                if archive.header.kept in _DIALECTS:
                    with archive:
                        archive = modelled(archive, access)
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
        self._archive = archive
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
        """A piece, which stays open for a while. The caller sets the budget."""
        return self._open.fetch(number, functools.partial(self._load, number))

    def holding(self, numbers: list[int], in_order: bool) -> list[int]:
        """The pieces in which a spectrum's id may have these numbers, in order or anywhere."""
        wanted = np.array([min(max(each, -1), 2**62) for each in numbers], np.int64)[:, None, None]
        inside = (self._ranges[0] <= wanted) & (wanted < self._ranges[1])
        if in_order:
            inside &= (
                np.arange(RANGES) == np.minimum(range(len(numbers)), RANGES - 1)[:, None, None]
            )
        return np.flatnonzero(inside.any(axis=2).all(axis=0)).tolist()

    def find(self, number: int, sort: str, name: str, value: object) -> list[int]:
        """The indices of the records in a piece whose field has the value."""
        if (indices := self._indices.get((number, sort, name))) is None:
            with DecodeBudget(self._max_bytes), naming(self._source):
                piece, indices = self.get(number), {}
                found = _table.column(piece, piece.rows[sort], name).tolist()
            for index, each in enumerate(found, self.bounds[sort][number]):
                indices.setdefault(each, []).append(index)
            self._indices[number, sort, name] = indices
        return indices.get(value, [])

    def locate(self, sort: str, indices: Any) -> Any:
        return self.bounds[sort].searchsorted(indices, "right") - 1

    def map(self, work: Work[Result], sort: str, indices: np.ndarray) -> Iterator[Result]:
        """The work's result for each stretch of indices in one piece. Threads work ahead."""

        def job(stretch: np.ndarray) -> Result:
            with DecodeBudget(self._max_bytes), naming(self._source):
                piece = self.get(number := int(self.locate(sort, stretch[0])))
                return work(piece, stretch, piece.rows[sort][stretch - self.bounds[sort][number]])

        cuts = np.flatnonzero(np.diff(self.locate(sort, indices))) + 1
        stretches = np.split(indices, cuts) if indices.size else []
        return run_ordered((functools.partial(job, each) for each in stretches), self._threads)

    def records(self, sort: str, indices: np.ndarray) -> Iterator[Record]:
        def read(piece: PieceXml, indices: np.ndarray, rows: np.ndarray) -> Iterator[Record]:
            """The heavy work is done now, and each record is made when its turn comes."""
            readings = piece.read(rows.tolist())
            spans = {
                place: (columns, slice(start, start + count))
                for columns, regular in piece.scans(rows)
                for place, start, count in regular.tolist()
            }

            def make(place: int, index: int) -> Record:
                if place not in spans:
                    return self.record(sort, index, piece)
                columns, span = spans[place]
                arrays = {name: each[span].copy() for name, each in columns.items()}
                return _records.make(sort, index, *readings[place], arrays)

            return itertools.starmap(make, enumerate(indices.tolist()))

        for records in self.map(read, sort, indices):
            yield from records

    def record(self, sort: str, index: int, piece: PieceXml | None = None) -> Record:
        """Any record, however it is stored. `piece` holds it, if that is at hand."""
        number = int(self.locate(sort, index))
        with DecodeBudget(self._max_bytes), naming(self._source):
            piece = piece or self.get(number)
            row = int(piece.rows[sort][index - self.bounds[sort][number]])
            [(shape, texts)] = piece.read([row])
            is_cut = not shape.is_whole and row == sum(map(len, piece.rows.values())) - 1
            if is_cut and (whole := self._rejoin(number)):
                piece, row, [(shape, texts)] = whole, 0, whole.read([0])
            try:
                return _records.make(sort, index, shape, texts, piece.arrays(row, shape, texts))
            except FloatcompError:
                raise
            except ValueError as error:
                raise FloatcompError(
                    f"{sort} {index} (id {shape.own.fields['id'].of(texts)!r}) cannot be decoded: "
                    f"{error}. The archive is sound, and restores the file as it was"
                ) from None

    def _stored(self, number: int) -> Payload:
        if self._closed:
            raise ValueError("the run is closed")
        frame = self._archive.read(self._frames[number])
        return Payload(frame.payload, frame.size)

    def _load(self, number: int) -> PieceXml:
        stored = self._stored(number)
        piece = self._xml(stored, stored.header.encoding)
        for sort, bounds in self.bounds.items():
            if piece.rows[sort].size != bounds[number + 1] - bounds[number]:
                raise CorruptDataError(f"frame {number} is damaged: its index entry is wrong")
        return piece

    def _xml(self, source: Payload | Document, encoding: str) -> PieceXml:
        return PieceXml(source, self._dialect.records, encoding, self._read_preamble, self._shapes)

    def _read_preamble(self) -> Preamble:
        """From the file's own text: a piece stores only the terms that its writer heeded."""
        if self._preamble is None:
            preamble = Preamble()
            for number, label in enumerate(self.labels):
                self.get(number).read_preamble(preamble)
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
        piece = self._xml(xml, stored.header.encoding)
        return piece if any(map(len, piece.rows.values())) else None


def _reopen(path: Path, fingerprint: int, access: Access) -> Pieces:
    pieces = Pieces(path, access)
    if pieces._archive.fingerprint() != fingerprint:
        pieces.close()
        raise FloatcompError(f"{path} was replaced after the run was pickled: open it again")
    return pieces
