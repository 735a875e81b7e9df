"""The start of an archive: magic, version, form, and what the archive holds."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from floatcomp._binary import Bytes, Reader, blob, varints
from floatcomp._errors import CorruptDataError, RefusedError, UnsupportedFormatError, needs_upgrade
from floatcomp._kinds import KINDS, NAMED, STORED_KINDS, Kind
from floatcomp._limits import MAX_ARRAYS, MAX_AXES, MAX_HEADER_BYTES
from floatcomp.container.array_map import ArrayMap
from floatcomp.container.fields import field, read_fields, rest_as_text
from floatcomp.container.layout import Layout, Shape

MAGIC = b"\x89FCZ"
VERSION = 1
SHORT, FULL = b"S", b"F"
PREAMBLE_BYTES = len(MAGIC) + 2

_KIND, _FILE_BYTES, _ARRAY, _NOTE, _MASK, _STATED, _DEFLATED = range(7)
_INFLATED, _KEPT, _MAP, _NAME, _ATTRS, _BASE, _WRAPPER = 8, 9, 10, 16, 18, 20, 26
_SINGLE = _KIND, _FILE_BYTES, _NOTE, _MASK, _STATED, _INFLATED, _KEPT, _MAP, _ATTRS, _BASE, _WRAPPER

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


class Stated(NamedTuple):
    """What the user said about the values of a raw dump. One length of `shape` may be -1."""

    dtype: np.dtype | None = None
    shape: Shape | None = None
    offset: int | None = None

    @property
    def describes_values(self) -> bool:
        return self.dtype is not None or self.shape is not None

    @property
    def is_blank(self) -> bool:
        return not self.describes_values and self.offset is None

    def to_bytes(self) -> bytes:
        """A stated dtype is that of the first array. Each other number is stored plus 1."""
        counts = (self.offset, None if self.shape is None else len(self.shape), *(self.shape or ()))
        return varints(self.dtype is not None, *(0 if n is None else n + 1 for n in counts))

    @classmethod
    def read(cls, reader: Reader, arrays: list[Layout]) -> "Stated":
        dtype = arrays[0].dtype if reader.varint(min(len(arrays), 1)) else None
        offset, axes = reader.varint(), reader.varint(MAX_AXES + 1)
        shape = tuple(reader.varint() - 1 for _ in range(axes - 1))
        if shape.count(-1) > 1 or (dtype is not None and not dtype.itemsize):
            raise reader.error("no array has the layout that it states")
        return cls(dtype, shape if axes else None, offset - 1 if offset else None)


class Inflated(NamedTuple):
    """The frames hold a file with its deflate streams inflated, and recipes for those."""

    is_gzip: bool
    original_bytes: int


class Deflated(NamedTuple):
    """As release 1.0 lists a stream of classic zlib: a stretch of the inflated file."""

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
    deflated: tuple[Deflated, ...] = ()
    file_bytes: int | None = None  # before deflating, if it was known when writing began
    note: str = ""
    stated: Stated | None = None
    inflated: Inflated | None = None
    array_map: ArrayMap | None = None
    names: tuple[str, ...] = ()  # of `arrays`, then of unmodelled members of an .npz file
    attrs: bytes = b""
    base: str = ""  # its name, if the writer was given one
    wrapper_bytes: int | None = None  # of the BGZF file around binary BAM records; 0 if none was
    kept: str = ""  # the kind that it would have, if it were not kept as plain bytes

    @property
    def has_steps(self) -> bool:
        """Whether it holds appended mappings: named arrays, which all have the same rows."""
        return self.kind == "array" and bool(self.names)

    @property
    def is_blank(self) -> bool:
        """Whether it was closed before its first step, and so has no dtype and shape yet."""
        return self.kind == "array" and not self.names and self.arrays[0].shape == (0,)

    @property
    def shown_kind(self) -> str:
        return NAMED if self.has_steps else self.kind

    @property
    def holds(self) -> Kind:
        return KINDS[self.shown_kind]

    def with_rows(self, rows: int) -> "Header":
        """With the length of what grew: the first array, or all that share its steps."""
        count = len(self.arrays) if self.has_steps else 1
        grown = (layout.with_rows(rows) for layout in self.arrays[:count])
        return replace(self, arrays=(*grown, *self.arrays[count:]))

    def wrong_kind(self, wanted: str) -> RefusedError:
        """`wanted` is a phrase such as "an array"."""
        kind = self.kept or self.shown_kind
        return RefusedError(
            f"the archive does not hold {wanted}: its kind is {kind!r}, so {KINDS[kind].advice}"
        )

    @property
    def is_gzip(self) -> bool:
        """Whether the deflate streams are the members of a gzip file, and not parts of a format."""
        return self.inflated.is_gzip if self.inflated else any(s.before for s in self.deflated[:1])

    @property
    def is_unwrapped_bam(self) -> bool:
        """Whether restoring has to make BGZF blocks of its own."""
        return self.kind == "bam" and not self.inflated and self.wrapper_bytes != 0

    @property
    def growth(self) -> int:
        """How many bytes longer the file is with its deflate streams inflated."""
        if self.inflated:
            return (self.file_bytes or 0) - self.inflated.original_bytes
        return sum(span.size - span.file_bytes for span in self.deflated)

    def to_bytes(self) -> bytes:
        if len(self.arrays) > MAX_ARRAYS:
            raise ValueError(f"there are {len(self.arrays):,} arrays; the limit is {MAX_ARRAYS:,}")
        parts = [] if self.kind == "array" else [field(_KIND, self.kind.encode())]
        parts += [field(_ARRAY, layout.to_bytes()) for layout in self.arrays]
        parts += [field(_DEFLATED, span.to_bytes()) for span in self.deflated]
        if self.inflated:
            parts.append(field(_INFLATED, varints(*self.inflated)))
        if self.kept:
            parts.append(field(_KEPT, self.kept.encode()))
        if self.array_map:
            parts.append(field(_MAP, self.array_map.packed))
        parts += [field(_NAME, name.encode()) for name in self.names]
        if self.attrs:
            parts.append(field(_ATTRS, self.attrs))
        if self.base:
            parts.append(field(_BASE, self.base.encode()))
        if self.wrapper_bytes is not None:
            parts.append(field(_WRAPPER, varints(self.wrapper_bytes)))
        if self.mask:
            parts.append(field(_MASK, varints(self.mask.hard) + blob(self.mask.fill_value)))
        if self.file_bytes is not None:
            parts.append(field(_FILE_BYTES, varints(self.file_bytes)))
        if self.stated:
            parts.append(field(_STATED, self.stated.to_bytes()))
        if self.note:
            parts.append(field(_NOTE, self.note.encode()))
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
    return (_parse_cached if len(data) < 256 and data.find(b'{"') < 0 else _parse)(data)


def _parse(data: bytes) -> Header:
    reader = Reader(data, "the header")
    kind, mask, file_bytes, note, stated = "array", None, None, "", None
    arrays, deflated = list[Layout](), list[Deflated]()
    inflated = array_map = wrapper_bytes = None
    names, attrs, base, kept = list[str](), b"", "", ""
    for tag, value in read_fields(reader, _SINGLE, (_ARRAY, _DEFLATED, _NAME)):
        if tag == _KIND:
            kind = _read_kind(value)
        elif tag == _KEPT:
            kept = _read_kind(value)
        elif tag == _ARRAY:
            if len(arrays) == MAX_ARRAYS:
                raise reader.error(f"it describes more than {MAX_ARRAYS:,} arrays")
            arrays.append(Layout.read(value))
        elif tag == _DEFLATED:
            deflated.append(Deflated.read(value))
        elif tag == _INFLATED:
            inflated = Inflated(bool(value.varint(1)), value.varint())
        elif tag == _MAP:
            array_map = ArrayMap.read(value)
        elif tag == _NAME:
            names.append(rest_as_text(value))
        elif tag == _ATTRS:
            attrs = bytes(value.take(value.remaining))
        elif tag == _BASE:
            base = rest_as_text(value)
        elif tag == _WRAPPER:
            wrapper_bytes = value.varint()
        elif tag == _MASK:
            mask = Mask(bool(value.varint(1)), bytes(value.blob()))
        elif tag == _STATED:
            stated = value
        elif tag == _FILE_BYTES:
            file_bytes = value.varint()
        else:
            note = rest_as_text(value)
    statement = Stated.read(stated, arrays) if stated else None
    header = Header(
        kind, tuple(arrays), mask, tuple(deflated), file_bytes, note, statement, inflated, array_map
    )
    if names or attrs or base or kept:
        header = replace(header, names=tuple(names), attrs=attrs, base=base, kept=kept)
    if wrapper_bytes is not None:
        header = replace(header, wrapper_bytes=wrapper_bytes)
    if problem := _contradiction(header):
        raise reader.error(problem)
    return header


def _read_kind(value: Reader) -> str:
    if (kind := rest_as_text(value)) not in STORED_KINDS:
        raise needs_upgrade(f"the kind {kind[:40]!r}")
    return kind


def _contradiction(header: Header) -> str | None:
    arrays = header.arrays
    if header.holds.is_one_array and not 1 <= len(arrays) <= 1 + bool(header.mask):
        return f"it describes {len(arrays):,} arrays in place of one"
    if header.array_map and (arrays or not (header.holds.is_file or header.kind == NAMED)):
        return "it has a map of arrays where none belongs"
    if header.kept and (arrays or header.array_map or not header.holds.is_file):
        return "it models a file that it says was kept as it is"
    if header.kind == NAMED and not header.array_map:
        return "it has no map of its arrays"
    if header.names and len(header.names) < len(arrays):
        return "its names do not fit its arrays"
    if header.has_steps and (
        header.mask
        or len(header.names) > len(arrays)
        or not all(a.shape and a.rows == arrays[0].rows for a in arrays)
    ):
        return "its arrays do not share their steps"
    if header.kind != "array":
        if header.mask:
            return "it gives a file a mask"
    elif header.deflated or any(layout.offset or layout.margin for layout in arrays):
        return "it places an array that came from no file"
    if header.inflated and (
        header.deflated or header.file_bytes is None or not header.holds.is_file
    ):
        return "it has deflate streams, but no inflated file for them"
    end = 0
    for span in header.deflated:
        if span.offset < end:
            return "its deflate streams overlap"
        end = span.offset + span.size
    return None


# Stores of many small chunks repeat one header.
_parse_cached = functools.lru_cache(maxsize=256)(_parse)
