"""The start of an archive: magic, version, form, and what the archive holds."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

from floatcomp._binary import Bytes, Reader, blob, varints
from floatcomp._errors import CorruptDataError, UnsupportedFormatError, needs_upgrade
from floatcomp._limits import MAX_HEADER_BYTES
from floatcomp.container.fields import field, read_fields
from floatcomp.container.layout import Layout

MAGIC = b"\x89FCZ"
VERSION = 1
SHORT, FULL = b"S", b"F"
PREAMBLE_BYTES = len(MAGIC) + 2

_KIND, _FILE_BYTES, _ARRAY, _NOTE, _MASK, _META, _DEFLATED = 0, 1, 2, 3, 4, 6, 8

_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip file",
    b"\x28\xb5\x2f\xfd": "a zstd file",
    b"\xfd7zXZ": "an xz file",
    b"BZh": "a bzip2 file",
    b"PK\x03\x04": "a zip or .npz file",
    b"\x93NUMPY": "a .npy file",
    b"\x89HDF": "an HDF5 file",
    b"<?xml": "XML",
}


class Mask(NamedTuple):
    """What a masked array has besides its data and, as a second array, its mask."""

    hard: bool
    fill_value: bytes  # empty for NumPy's default


class Deflated(NamedTuple):
    """A stretch of the restored bytes that the file holds as a raw deflate stream."""

    offset: int
    size: int
    settings: int
    deflated_size: int
    checksum: int  # of the deflate stream
    before: bytes = b""  # what frames the stream in the file, such as a gzip header
    after: bytes = b""

    @property
    def file_bytes(self) -> int:
        return len(self.before) + self.deflated_size + len(self.after)

    def to_bytes(self) -> bytes:
        return varints(*self[:5]) + blob(self.before) + blob(self.after)

    @classmethod
    def read(cls, reader: Reader) -> "Deflated":
        offset, size, settings, deflated_size, checksum = (reader.varint() for _ in range(5))
        before, after = bytes(reader.blob()), bytes(reader.blob())
        return cls(offset, size, settings, deflated_size, checksum, before, after)


@dataclass(frozen=True)
class Header:
    kind: str = "array"
    arrays: tuple[Layout, ...] = ()
    mask: Mask | None = None
    meta: bytes = b""  # belongs to the kind's own reader
    deflated: tuple[Deflated, ...] = ()
    file_bytes: int | None = None  # before deflating, if it was known when writing began
    note: str = ""

    @property
    def growth(self) -> int:
        """How many bytes longer the file is with its deflate streams inflated."""
        return sum(span.size - span.file_bytes for span in self.deflated)

    def to_bytes(self) -> bytes:
        parts = [] if self.kind == "array" else [field(_KIND, self.kind.encode())]
        parts += [field(_ARRAY, layout.to_bytes()) for layout in self.arrays]
        parts += [field(_DEFLATED, span.to_bytes()) for span in self.deflated]
        if self.mask:
            parts.append(field(_MASK, varints(self.mask.hard) + blob(self.mask.fill_value)))
        if self.meta:
            parts.append(field(_META, self.meta))
        if self.file_bytes is not None:
            parts.append(field(_FILE_BYTES, varints(self.file_bytes)))
        if self.note:
            parts.append(field(_NOTE, blob(self.note.encode())))
        if (size := sum(map(len, parts))) > MAX_HEADER_BYTES:
            raise ValueError(f"the header takes {size:,} bytes; the limit is {MAX_HEADER_BYTES:,}")
        return b"".join(parts)


def preamble(form: bytes) -> bytes:
    return MAGIC + bytes((VERSION,)) + form


def read_form(start: Bytes) -> bytes:
    """SHORT or FULL, from the first bytes of the data. Says what the data is if it is not ours."""
    start = bytes(start[:PREAMBLE_BYTES])
    if not start:
        raise CorruptDataError("the data is empty")
    if not start.startswith(MAGIC[: len(start)]):
        like = [name for magic, name in _OTHER_FORMATS.items() if start.startswith(magic)]
        found = f"it looks like {like[0]}" if like else f"it starts with {start[:4].hex(' ')}"
        raise UnsupportedFormatError(f"the data is not in floatcomp's format: {found}")
    if len(start) < PREAMBLE_BYTES:
        raise CorruptDataError(f"the data is cut short: it ends after {len(start)} bytes")
    version, form = start[-2], start[-1:]
    if version > VERSION:
        raise needs_upgrade(f"format version {version}")
    if version < VERSION or form not in (SHORT, FULL):
        raise CorruptDataError("the header is damaged: it has no valid version and form")
    return form


def parse_header(data: Bytes) -> Header:
    """Parse the fields, whose checksum the caller has checked."""
    data = bytes(data)
    # Record dtypes are not shared, as users may rename their fields in place.
    return (_parse_cached if len(data) < 256 and b'{"' not in data else _parse)(data)


def _parse(data: bytes) -> Header:
    reader = Reader(data, "the header")
    kind, mask, meta, file_bytes, note = "array", None, b"", None, ""
    arrays, deflated = [], []
    known = (_KIND, _FILE_BYTES, _ARRAY, _NOTE, _MASK, _META, _DEFLATED)
    for tag, value in read_fields(reader, known):
        if tag == _KIND:
            kind = str(value.data, "utf-8", "replace")
        elif tag == _ARRAY:
            arrays.append(Layout.read(value))
        elif tag == _DEFLATED:
            deflated.append(Deflated.read(value))
        elif tag == _MASK:
            mask = Mask(bool(value.varint(1)), bytes(value.blob()))
        elif tag == _META:
            meta = bytes(value.data)
        elif tag == _FILE_BYTES:
            file_bytes = value.varint()
        else:
            note = value.text()
    if kind in ("array", "raw", "npy") and not arrays:
        raise reader.error("it describes no array")
    return Header(kind, tuple(arrays), mask, meta, tuple(deflated), file_bytes, note)


# Stores of many small chunks repeat one header.
_parse_cached = functools.lru_cache(maxsize=256)(_parse)
