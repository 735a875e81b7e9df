"""The stored form of a piece of a run, and restoring the file's bytes from those in order."""

import hashlib
import json
from dataclasses import dataclass, field

import numpy as np

from floatcomp._binary import Bytes, Reader, blob, varints
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.bundle import Bundle
from floatcomp.codecs.strings import Strings
from floatcomp.frontends.ms.arrays import Arrays
from floatcomp.frontends.ms.columns import StoredXml
from floatcomp.frontends.ms.derived import Index
from floatcomp.frontends.ms.document import Document
from floatcomp.frontends.ms.limits import MOST_GROUP_TERMS, most_stream_bytes
from floatcomp.frontends.ms.tags import Groups

XML, HEADER = "XML", "XML#header"
WIDE_ENCODINGS = ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
CHECKSUM_DIGITS = 40


@dataclass
class PieceHeader:
    """Sizes and positions count the bytes of the text, which is UTF-8 if the file is wide."""

    size: int
    wide: str | None = None
    hashed: bool = False  # the text counts towards the file's SHA-1
    checksum_at: int | None = None
    first_entry: int | None = None  # in a piece of the index, the entries before it
    record_templates: list[int] = field(default_factory=list)
    id_columns: list[int] = field(default_factory=list)
    encoding: str = "utf-8"  # this and the groups serve only to read spectra
    groups: Groups = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        optional = (0 if n is None else n + 1 for n in (self.checksum_at, self.first_entry))
        numbers = [self.size, (None, *WIDE_ENCODINGS).index(self.wide), self.hashed, *optional]
        for each in (self.record_templates, self.id_columns):
            numbers += len(each), *each
        groups = json.dumps(self.groups, separators=(",", ":")) if self.groups else ""
        return varints(*numbers) + blob(self.encoding.encode()) + groups.encode()

    @classmethod
    def read(cls, data: Bytes, piece_size: int) -> "PieceHeader":
        reader = Reader(data, "a frame's header")
        header = cls(reader.varint(2 * piece_size))
        header.wide = (None, *WIDE_ENCODINGS)[reader.varint(len(WIDE_ENCODINGS))]
        header.hashed = bool(reader.varint(1))
        at, first = reader.varint(max(header.size - CHECKSUM_DIGITS + 1, 0)), reader.varint(2**62)
        header.checksum_at, header.first_entry = (n - 1 if n else None for n in (at, first))
        for each in (header.record_templates, header.id_columns):
            each += [reader.varint(2**16) for _ in range(reader.varint(reader.remaining))]
        header.encoding = reader.text()
        try:
            groups = json.loads(bytes(reader.take(reader.remaining)) or b"{}")
            header.groups = {
                name: [[str(a), str(b), str(c), str(d)] for a, b, c, d in terms[:MOST_GROUP_TERMS]]
                for name, terms in groups.items()
            }
        except (ValueError, TypeError, AttributeError, LookupError, RecursionError):
            raise reader.error("its parameter groups are not valid") from None
        return header


class Payload:
    """The payload of a piece of `size` bytes of the file."""

    def __init__(self, payload: Bytes, size: int) -> None:
        bundle = Bundle(payload, most_stream_bytes(size))
        self.header = PieceHeader.read(bundle.bytes(HEADER), size)
        self.xml = StoredXml(bundle.bundle(XML), self.header.size)
        self.arrays = Arrays(bundle, self.header.size)
        if self.arrays.counts.size != self.xml.array_cells.size:
            raise bundle.node.error("its XML and its arrays do not agree")

    def skim(self) -> Document:
        """The document without its arrays, and without what is derived from undecoded ones."""
        return self.xml.document(self.arrays.known_facts())

    def document(self, index: Index | None = None) -> Document:
        facts, array_texts = self.arrays.restore()
        facts.index = index
        return self.xml.document(facts, array_texts)

    def restore(self, index: Index | None = None) -> "Restored":
        document = self.document(index)
        text, positions = document.render(self.header.size)
        starts = positions[_among(document.lines, self.header.record_templates)]
        ids = document.values.take(_among(self.xml.grouping.column_of, self.header.id_columns))
        return Restored(self.header, text, starts, ids.compact())


def _among(labels: np.ndarray, chosen: list[int]) -> np.ndarray:
    table = np.zeros(2**16 + 1, np.bool_)
    table[chosen] = True
    return np.flatnonzero(table.take(labels))


@dataclass
class Restored:
    header: PieceHeader
    text: np.ndarray
    record_starts: np.ndarray
    record_ids: Strings


class Ledger:
    """The records that have gone by, from which the file's own index is derived."""

    def __init__(self) -> None:
        self.position = 0
        self._starts = [np.empty(0, np.int64)]
        self._ids: list[Strings] = []
        self._index_start: int | None = None

    def add(self, starts: np.ndarray, ids: Strings) -> None:
        """Note the records of the piece at `position`."""
        self._starts.append(starts + self.position)
        self._ids.append(ids)

    def index(self, first_entry: int) -> Index:
        """The facts for the piece at `position`, which is part of the index."""
        if self._index_start is None:
            self._index_start = self.position
            self._starts = [np.concatenate(self._starts)]
            self._ids = [Strings.concatenate(self._ids)]
        rest = slice(first_entry, None)
        return Index(self._ids[0].take(rest), self._starts[0][rest], self._index_start)


def unpack(payload: memoryview, size: int) -> Payload | Restored:
    stored = Payload(payload, size)
    return stored.restore() if stored.header.first_entry is None else stored


class Joiner:
    """Pieces of the index wait for `join`, since they are derived from all earlier ones."""

    def __init__(self) -> None:
        self._ledger = Ledger()
        self._sha1 = hashlib.sha1(usedforsecurity=False)

    def join(self, unpacked: Payload | Restored) -> Bytes:
        header = unpacked.header
        if isinstance(unpacked, Payload):
            unpacked = unpacked.restore(self._ledger.index(header.first_entry or 0))
        else:
            self._ledger.add(unpacked.record_starts, unpacked.record_ids)
        self._ledger.position += header.size
        text = unpacked.text.data
        if header.hashed:
            self._sha1.update(text[: header.checksum_at])
        if (at := header.checksum_at) is not None:
            text[at : at + CHECKSUM_DIGITS] = self._sha1.hexdigest().encode()
        if header.wide is None:
            return text
        try:
            return str(text, "utf-8", "surrogatepass").encode(header.wide, "surrogatepass")
        except UnicodeError:
            raise CorruptDataError("a frame is damaged: its text is not valid UTF-8") from None
