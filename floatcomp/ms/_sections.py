"""Finds the frame of a record, and keeps the last few that were opened."""

import functools
import threading
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from floatcomp._budget import DecodeBudget
from floatcomp._errors import CorruptDataError
from floatcomp.container import PIECE, Archive, check_limit, wrong_kind
from floatcomp.engine.threads import run_ordered
from floatcomp.frontends.ms import document, mzml, mzxml, tags
from floatcomp.frontends.ms.frame import Frame
from floatcomp.frontends.ms.outline import Outline
from floatcomp.frontends.ms.summary import Summary
from floatcomp.io.paths import naming
from floatcomp.ms._records import Chromatogram, Spectrum
from floatcomp.ms._section import Section

_DIALECTS = {mzml.KIND: mzml.DIALECT, mzxml.KIND: mzxml.DIALECT}
_KEPT_OPEN = 3


class Sections:
    """Safe to use from several threads. `bounds[sort][k]` records come before frame k."""

    def __init__(self, source: Any, threads: int | None, max_bytes: int | None) -> None:
        self._source, self._threads, self._closed = source, threads, False
        self._max_bytes = max_bytes
        self._open: dict[int, Section] = {}
        self._lock = threading.Lock()
        with naming(source):
            self._archive = archive = Archive(source)
            try:
                if archive.header.kind not in _DIALECTS:
                    raise wrong_kind(archive.header, "an mzML or mzXML run")
                self._pieces = [k for k, entry in enumerate(archive.entries) if entry.type == PIECE]
                entries = [archive.entries[k] for k in self._pieces]
                check_limit(sum(entry.size for entry in entries), max_bytes)
                self.summaries = [Summary.read(entry.label, entry.size) for entry in entries]
            except BaseException:
                archive.close()
                raise
        self.kind = archive.header.kind
        self.bounds = {
            tags.SPECTRUM: np.cumsum([0, *(each.spectra for each in self.summaries)]),
            tags.CHROMATOGRAM: np.cumsum([0, *(each.chromatograms for each in self.summaries)]),
        }

    def close(self) -> None:
        self._closed, self._open = True, {}
        self._archive.close()

    def get(self, number: int) -> Section:
        with self._lock:
            section = self._open.pop(number, None)
        section = section or self._load(number)
        with self._lock:
            self._open[number] = section
            while len(self._open) > _KEPT_OPEN:
                del self._open[next(iter(self._open))]
        return section

    def each(self, numbers: Iterable[int]) -> Iterator[Section]:
        """The sections, opened ahead on threads, with no array decoded."""
        return run_ordered((functools.partial(self._load, n) for n in numbers), self._threads)

    def locate(self, sort: str, indices: Any) -> Any:
        return np.searchsorted(self.bounds[sort], indices, "right") - 1

    def record(self, sort: str, index: int) -> Spectrum | Chromatogram:
        number = int(self.locate(sort, index))
        return self._record(sort, index, number, self.get(number))

    def records(self, sort: str, indices: np.ndarray) -> Iterator[Spectrum | Chromatogram]:
        numbers = self.locate(sort, indices)
        runs = np.split(indices, np.flatnonzero(np.diff(numbers)) + 1) if indices.size else []
        jobs = (functools.partial(self._prepare, sort, run) for run in runs)
        for run, (number, section) in zip(runs, run_ordered(jobs, self._threads), strict=True):
            for index in run.tolist():
                yield self._record(sort, index, number, section)

    def _prepare(self, sort: str, indices: np.ndarray) -> tuple[int, Section]:
        number = int(self.locate(sort, indices[0]))
        section = self._load(number)
        with DecodeBudget(self._max_bytes), naming(self._source):
            section.decode_arrays(section.rows[sort][indices - self.bounds[sort][number]])
        return number, section

    def _record(
        self, sort: str, index: int, number: int, section: Section
    ) -> Spectrum | Chromatogram:
        row = int(section.rows[sort][index - self.bounds[sort][number]])
        with DecodeBudget(self._max_bytes), naming(self._source):
            is_last = row == len(section.outline.records) - 1
            if is_last and not section.is_complete(row) and (whole := self._rejoin(number)):
                section, row = whole, 0
            return section.record(sort, row, index)

    def _frame(self, number: int) -> Frame:
        if self._closed:
            raise ValueError("the run is closed")
        stored = self._archive.read(self._pieces[number])
        return Frame(stored.payload, stored.size)

    def _load(self, number: int) -> Section:
        with DecodeBudget(self._max_bytes), naming(self._source):
            frame = self._frame(number)
            outline = Outline(frame.skim(), _DIALECTS[self.kind], frame.header.groups)
            section = Section(outline, frame.header.encoding, frame)
            for sort, bounds in self.bounds.items():
                if section.rows[sort].size != bounds[number + 1] - bounds[number]:
                    raise CorruptDataError(f"frame {number} is damaged: its index entry is wrong")
        return section

    def _rejoin(self, number: int) -> Section | None:
        """The last record of a frame, which was too long for it, with the rest of its text."""
        parts: list[np.ndarray] = []
        for following, summary in enumerate(self.summaries[number:], number):
            frame = self._frame(following)
            if frame.header.first_entry is not None:  # the index holds no part of a record
                break
            restored = frame.restore()
            if not parts:
                header, start = frame.header, restored.record_starts.max(initial=0)
            parts.append(restored.text)
            if following > number and (summary.spectra or summary.chromatograms):
                break
        if len(parts) < 2:
            return None
        parsed = document.parse(np.concatenate(parts)[start:])[0]
        outline = Outline(parsed, _DIALECTS[self.kind], header.groups)
        return Section(outline, header.encoding) if len(outline.records) else None
