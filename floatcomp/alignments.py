"""Regions of a compressed SAM or BAM file, read in place."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any, Self

from floatcomp._api import arguments, bases
from floatcomp._errors import CorruptDataError
from floatcomp._text import printable
from floatcomp.codecs.strings import Strings
from floatcomp.container import Archive, Entry
from floatcomp.container.frames import PIECE, ZEROS
from floatcomp.engine import losses
from floatcomp.engine.cache import Cache
from floatcomp.engine.slicing import Access
from floatcomp.engine.view import open_view
from floatcomp.frontends.alignments import bam, bam_records, regions, sam
from floatcomp.frontends.contract import HEAD_BYTES
from floatcomp.io import paths
from floatcomp.io.inputs import Input, Window

__all__ = ["Alignments", "open"]

_UNPLACED = b"*"
_NAMES_SHOWN = 200


def open(source: Any, *, max_bytes: int | None = None, partial: bool = False) -> "Alignments":
    """Open the archive of a SAM or BAM file: a path, a seekable binary file, or bytes.

    Only its header is decoded now. A chunk larger than `max_bytes` is refused. `partial` accepts
    a cut or recovered archive, and leaves out the records that were lost.
    """
    return Alignments(source, arguments.access(1, max_bytes, partial))


class Alignments:
    """An open archive, and a context manager. `header` is the text of its file's header."""

    def __init__(self, source: Any, access: Access) -> None:
        self._cache = Cache(4 * sam.PIECE_BYTES)
        with paths.naming(source):
            self._archive = Archive(source, without_index="scan" if access.partial else "raise")
            try:
                self._read_header(access)
            except BaseException:
                self.close()
                raise

    def _read_header(self, access: Access) -> None:
        archive = self._archive
        refusal = archive.header.wrong_kind("a SAM or BAM file")
        if not archive.header.holds.is_file:
            raise refusal
        bases.attach(archive, access)
        self._view = open_view(archive, access, self._cache, unwrap=True)
        self._labelled = [e for e in archive.entries if e.type == PIECE and e.label and e.place]
        # A long file's header has pieces of its own, and looking past them would decode another.
        source = self._input(0, sum(e.place[0] for e in self._labelled[:1]) or self._view.size)
        self._is_text = source.peek(len(bam.MAGIC)) != bam.MAGIC
        if not self._is_text:
            data, text, references = bam.read_header(source)
        elif archive.header.kind in ("sam", "bam") or sam.matches(source.peek(HEAD_BYTES)):
            data = text = sam.read_header(source)
            references = sam.references(text)
        else:
            raise refusal
        self.header, self._start = _as_str(text), len(data)
        lost = [entry.place[0] for entry in archive.entries if losses.is_filler(entry)]
        if min(lost, default=self._view.size) < max(self._start, 1):
            raise CorruptDataError("the file's header was lost: restore its records with --partial")
        self._lacks_parts = access.partial and not losses.is_whole(archive)
        self._names = [name for name, _ in references]
        self._numbers = {name: number for number, name in enumerate(self._names)}

    @functools.cached_property
    def references(self) -> tuple[str, ...]:
        """The names that the header lists. A SAM file that lists none is scanned for them."""
        names = dict.fromkeys(self._names)
        if self._is_text and not names:
            for lines in self._batches(lambda label: False):
                names |= dict.fromkeys(regions.locate(lines).references.factorise()[1].to_list())
        return tuple(_as_str(name) for name in names if name not in (b"", _UNPLACED))

    def fetch(
        self, reference: str, start: int | None = None, stop: int | None = None
    ) -> Iterator[str]:
        """The records that overlap a region, in the file's order, as `samtools view` prints them.

        Positions count from 0, and `stop` is left out. Lines have no newline. The reference "*"
        gives the reads that have none.
        """
        if not isinstance(reference, str):
            raise TypeError(f"a reference must be a name, not {reference!r}")
        name = reference.encode("utf-8", "surrogateescape")
        first = 0 if start is None else operator.index(start)
        last = math.inf if stop is None else operator.index(stop)
        if not 0 <= first <= last:
            raise ValueError(f"a region needs 0 <= start <= stop, not {start} and {stop}")
        if name == _UNPLACED:
            return self._fetch(name, -math.inf, math.inf)
        lines = self._fetch(name, first, last) if first < last else iter(())
        if name in self._numbers:
            return lines
        found = list(itertools.islice(lines, 1)) if name and self._is_text else []
        if not found and reference not in self.references:
            known, more = self.references[:_NAMES_SHOWN], len(self.references) - _NAMES_SHOWN
            listed = printable(", ".join(known) or "none") + f" and {more:,} more" * (more > 0)
            raise ValueError(f"there is no reference {reference!r}; the file has {listed}")
        return itertools.chain(found, lines)

    def _fetch(self, name: bytes, start: float, stop: float) -> Iterator[str]:
        if self._is_text:
            rank = regions.sam_rank(self._numbers, name)
        else:
            rank = regions.bam_rank(name := b"%d" % self._numbers.get(name, -1))
        with paths.naming(self._archive.source.path):
            for lines in self._batches(lambda label: regions.rules_out(label, rank, start, stop)):
                references, starts, stops = regions.locate(lines)
                here = references.equals(Strings.from_list([name]).take(0 * lines.lengths))
                # A BAM record without a line may lie anywhere, and `named` refuses it.
                chosen = here & (starts < stop) & (stops > start) | (lines.lengths == 0)
                yield from map(_as_str, self._shown(lines.take(chosen).to_list()))

    def _batches(self, rules_out: Callable[[bytes], bool]) -> Iterator[Strings]:
        """The lines that follow the header, but for the pieces whose labels rule them out."""
        position = self._start
        for entry in self._archive.entries:
            if entry.type in (PIECE, ZEROS) and entry.place and self._skips(entry, rules_out):
                yield from bam.batches(self._input(position, entry.place[0]), self._is_text)
                position = max(entry.place[0] + entry.size, position)
        yield from bam.batches(self._input(position, self._view.size), self._is_text)

    def _skips(self, entry: Entry, rules_out: Callable[[bytes], bool]) -> bool:
        if entry.label or not self._lacks_parts:
            return rules_out(entry.label)
        # Beside labelled pieces, one with no label may hold a part of a lost record.
        return losses.is_filler(entry) or bool(self._labelled)

    def _shown(self, lines: list[bytes]) -> list[bytes]:
        if self._is_text:
            return bam_records.normalised(lines)
        return [bam_records.named(line, self._names) for line in lines]

    def _input(self, start: int, stop: int) -> Input:
        return Input(Window(max(stop - start, 0), lambda at, out: self._view.fill(start + at, out)))

    def close(self) -> None:
        self._cache.clear()
        self._archive.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _as_str(text: bytes) -> str:
    return text.decode("utf-8", "surrogateescape")
