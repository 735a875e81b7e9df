"""Packs the pieces of a run, in one pass and bounded memory, and checks its index and SHA-1."""

import codecs
import contextlib
import hashlib
import re
import threading
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp.codecs.bundle import BundleWriter
from floatcomp.codecs.levels import LEVELS
from floatcomp.frontends.contract import Options, Packed, Piece
from floatcomp.frontends.ms import arrays, cutting, document, tags
from floatcomp.frontends.ms.column_plans import ColumnPlans
from floatcomp.frontends.ms.outline import Outline, PieceLabel
from floatcomp.frontends.ms.payload import CHECKSUM_DIGITS, HEADER, XML, Ledger, PieceHeader
from floatcomp.frontends.ms.tags import Dialect, Groups, Tag, Trait

MALFORMED = "XML document is malformed or cut short, and was kept as it was"
WRONG_COUNT = "declared count of spectra is wrong, and was kept as it was"
WRONG_CHECKSUM = "file checksum is wrong, and was kept as it was"

PIECE_BYTES = tuple(level.frame_bytes for level in LEVELS.values())

_LONG_PIECE = 6 << 20
_DEEPEST = 1 << 12
_ROOT = re.compile(rb"<%s([A-Za-z_][\w.-]*)" % tags.PREFIX)
_DECLARATION = re.compile(rb"<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]{1,40})")


def root_element(head: bytes) -> str | None:
    """The name of the first element, if the file starts as XML does."""
    if wide := cutting.wide_encoding(head):
        head = head.decode(wide, "replace").encode()
    head = head.removeprefix(codecs.BOM_UTF8).lstrip()
    match = _ROOT.search(tags.without_comments(head)) if head.startswith(b"<") else None
    return match[1].decode() if match else None


def split(source: Any, options: Options, dialect: Dialect) -> Iterator[Piece]:
    run, job = _Run(dialect, options), None
    for cut in cutting.cut(source, dialect, PIECE_BYTES[options.level - 1], run.thorough):
        job = _Job(run, cut, job)
        yield Piece(cut.data, job.pack)


class _Run:
    """What passes from one piece to the next."""

    def __init__(self, dialect: Dialect, options: Options) -> None:
        self.dialect, self.options = dialect, options
        # Otherwise speed comes first: no base peaks, no SHA-1 and no record codec.
        self.thorough = LEVELS[options.level].model_markup and options.codec == "auto"
        self.encoding: str | None = None
        self.groups: Groups = {}
        self.declared_count: int | None = None
        self.in_header, self.hashing = True, False
        self.sha1 = hashlib.sha1(usedforsecurity=False)
        self.ledger = Ledger()
        self.spectra = self.entries = self.depth = 0
        self.stack = np.empty(_DEEPEST, np.int64)

    def read_header(self, text: Bytes, wide: str | None) -> None:
        """Take note of what comes before the first record."""
        record = self.dialect.record_start.search(text)
        header = tags.without_comments(bytes(text[: record.start() if record else None]))
        if self.encoding is None:
            self.encoding = "utf-8" if wide else _declared_encoding(header)
            self.hashing = self.thorough and bool(self.dialect.indexed.search(header))
        if count := self.dialect.declared_count.search(header):
            self.declared_count = int(count[1])
        self.groups = {**self.groups, **self.dialect.groups(header)}
        self.in_header = record is None


class _Job:
    """One piece. Making it and `_account` happen in file order, and all else in any order."""

    def __init__(self, run: _Run, cut: cutting.Cut, previous: "_Job | None") -> None:
        self._run, self._cut, self._previous = run, cut, previous
        self._lock = threading.Lock()
        self._outline: Outline | None = None
        self._notices: Counter[str] = Counter()
        self._text, wide = _as_text(cut)
        if run.in_header:
            run.read_header(self._text, wide)
        self._groups = run.groups
        self._header = PieceHeader(len(self._text), wide, run.hashing, encoding=str(run.encoding))
        if run.hashing:
            self._hash()

    def _hash(self) -> None:
        """Count the text towards the SHA-1. A checksum that is right gives way to zeros."""
        run, text = self._run, self._text
        match = run.dialect.checksum.search(text) if self._cut.in_index else None
        run.sha1.update(text[: match.start(1) if match else None])
        if match:
            run.hashing = False
            if match[1] == run.sha1.hexdigest().encode():
                self._header.checksum_at = at = match.start(1)
                self._text = b"".join((text[:at], b"0" * CHECKSUM_DIGITS, text[match.end(1) :]))
            else:
                self._notices[WRONG_CHECKSUM] += 1

    def _survey(self) -> None:
        """Parse the piece and account for it, once. Whoever needs that first does it."""
        with self._lock:
            if self._outline is None:
                parsed, positions = document.parse(self._text)
                outline = Outline(parsed, self._run.dialect, self._groups)
                if self._previous is not None:
                    self._previous._survey()
                    self._previous = None
                self._account(outline, positions)
                self._outline = outline

    def _account(self, outline: Outline, positions: np.ndarray) -> None:
        run, parsed = self._run, outline.document
        self._label, self._index = PieceLabel.of(outline), None
        if self._cut.in_index:
            self._header.first_entry, self._index = run.entries, run.ledger.index(run.entries)
            is_entry = np.array([tag.name == "offset" for tag in outline.tags])
            run.entries += int(is_entry.take(parsed.lines).sum())
        else:
            cells = outline.records[:, Trait.ID]
            ids = parsed.values.take(cells[cells >= 0]).compact()
            run.ledger.add(positions[outline.record_lines], ids)
        run.ledger.position += self._header.size
        run.spectra += self._label.spectra
        if not (parsed.lines.all() and all(tag.is_well_formed for tag in outline.tags)):
            run.depth = -1
        if run.depth >= 0:
            elements = np.array([_element(tag) for tag in outline.tags])
            run.depth = kernels.text.xml_lines.nest(parsed.lines, elements, run.stack, run.depth)
        if self._cut.is_last:
            self._notices[MALFORMED] += run.depth != 0
            self._notices[WRONG_COUNT] += run.declared_count not in (None, run.spectra)

    def pack(self) -> Packed:
        self._survey()
        outline, header, options = self._outline, self._header, self._run.options
        assert outline is not None
        thorough = self._run.thorough
        writer = BundleWriter(options.level)
        facts = arrays.pack(outline, header.size, writer, options, thorough, self._notices)
        facts.index = self._index
        plans = ColumnPlans(outline, self._run.dialect, facts, thorough)
        # In a long run, the record codec takes a third of the time and saves about 1%.
        hurried = LEVELS[options.level].prefer_speed and header.size >= _LONG_PIECE
        if thorough and not hurried:
            plans.use_record_codec()
        writer.add_bundle(XML, plans.encode(1 if hurried else options.level))
        header.record_templates = outline.templates_with(Trait.SORT).tolist()
        header.id_columns = np.unique(plans.slot_columns[outline.slots_with(Trait.ID)]).tolist()
        used = {tag.attributes.get("ref") for tag in outline.tags}
        header.groups = {name: terms for name, terms in self._groups.items() if name in used}
        writer.add_bytes(HEADER, header.to_bytes())
        return Packed(writer.finish(), self._notices + plans.notices, self._label.to_bytes())


def _as_text(cut: cutting.Cut) -> tuple[Bytes, str | None]:
    """The piece in an encoding that agrees with ASCII, and the one it was taken from."""
    if cut.wide:
        with contextlib.suppress(UnicodeError):
            text = str(cut.data, cut.wide, "surrogatepass")
            return text.encode("utf-8", "surrogatepass"), cut.wide
    return cut.data, None


def _declared_encoding(header: bytes) -> str:
    """Only an encoding that agrees with ASCII can be true of a file that says so in ASCII."""
    if match := _DECLARATION.match(header.lstrip()):
        with contextlib.suppress(LookupError, ValueError):
            if match[0].decode(match[1].decode()) == match[0].decode():
                return match[1].decode().lower()
    return "utf-8"


def _element(tag: Tag) -> int:
    number = zlib.crc32(tag.name.lstrip("/").encode()) + 1
    return -number if tag.name.startswith("/") else 0 if tag.is_empty else number
