"""Parses the tag in a template, and defines the `Dialect` in which a format says what tags mean."""

import enum
import functools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from floatcomp.frontends.ms.document import SLOT

PREFIX = rb"(?:[\w.-]{1,32}:)?"
TEXT = "#text"

_NAME = rb"[^\s<>=/'\"]++"
_ATTRIBUTE = re.compile(rb"(%s)\s*+=\s*+(?:\"([^\"]*+)\"|'([^']*+)')" % _NAME)
_TAG = re.compile(rb"<(/?)(%s)((?:\s++%s)*+)\s*+(/?)>" % (_NAME, _ATTRIBUTE.pattern))
_REMARK = re.compile(rb"<!--.*-->|<!\[CDATA\[.*\]\]>|<\?.*\?>|<![A-Z]|[^<\0]", re.S)

Source = int | str  # a slot of the line, or a fixed text
Groups = Mapping[str, list[list[str]]]  # for each id, its terms: accession, name, value, unit


class Trait(enum.IntEnum):
    """What the writer heeds of a record, and from `ROLE` on of an array, to choose its models.

    It goes by the order of tags alone, so it can be wrong. That costs size: readers do not use it.
    """

    SORT = 0  # SPECTRUM or CHROMATOGRAM; opens a record
    ID = enum.auto()
    LEVEL = enum.auto()
    POLARITY = enum.auto()  # "+" or "-"
    CENTROIDED = enum.auto()  # "1" or "0"
    FILTER = enum.auto()
    ANALYSER = enum.auto()
    LISTED = enum.auto()  # any other value that a reader should have without decoding arrays

    ROLE = enum.auto()  # MZ, INTENSITY, PAIRS or another name
    DTYPE = enum.auto()
    WRAPPER = enum.auto()  # "zlib", "zstd", ...; absent for none
    NUMPRESS = enum.auto()
    ARRAY = enum.auto()  # opens an array
    DATA = enum.auto()


class Meaning(enum.IntEnum):
    """What a value restates, so that it may be derived. The numbers are part of the format."""

    NONE = 0
    DATA = 1
    COUNT = 2
    PACKED_SIZE = 3
    ENCODED_SIZE = 4
    TEXT_SIZE = 5
    BASE_POSITION = 6
    BASE_HEIGHT = 7
    FIRST_POSITION = 8
    LAST_POSITION = 9
    TOTAL_HEIGHT = 10
    RECORD_ID = 11
    RECORD_OFFSET = 12
    INDEX_OFFSET = 13


SPECTRUM, CHROMATOGRAM = SORTS = "spectrum", "chromatogram"
MZ, INTENSITY, TIME, PAIRS = "m/z array", "intensity array", "time array", "m/z-intensity pairs"


class Tag(NamedTuple):
    """`name` has no prefix, and starts with "/" in an end tag; it is empty if there is no tag."""

    name: str
    attributes: dict[str, Source]  # the text that follows the tag is listed as TEXT
    is_empty: bool
    is_well_formed: bool
    slot_names: tuple[tuple[str, ...], ...]  # alike for slots of any line that hold the same thing


@dataclass(frozen=True)
class Dialect:
    """All that the shared code knows of a format."""

    records: dict[str, str]  # the sort of record that each element is
    record_start: re.Pattern[bytes]
    index_start: re.Pattern[bytes]
    checksum: re.Pattern[bytes]  # group 1 is the SHA-1 of all before it
    indexed: re.Pattern[bytes]  # found in the header of a file that may end in a checksum
    declared_count: re.Pattern[bytes]
    traits: Callable[[Tag, Groups], Iterator[tuple[Trait, Source | None]]]
    meanings: Mapping[tuple[str, ...], Meaning]  # by slot name
    groups: Callable[[bytes], Groups]


def read(template: bytes) -> Tag:
    """Fixed texts are decoded as Latin-1, which keeps their bytes."""
    return _read_short(template) if len(template) < 1024 else _read(template)


def _read(template: bytes) -> Tag:
    match = _TAG.match(template)
    if not match:
        well_formed = bool(_REMARK.match(template)) or template.startswith(SLOT)
        return Tag("", {}, True, well_formed, (("",),) * template.count(SLOT))
    name = (match[1] + match[2].rpartition(b":")[2]).decode("latin-1")
    attributes: dict[str, Source] = {}
    keys: list[str] = []
    for key, double, single in _ATTRIBUTE.findall(match[3]):
        key, value = key.decode("latin-1"), double or single
        attributes[key] = len(keys) if value == SLOT else value.decode("latin-1")
        keys += [key] * (value == SLOT)
    if SLOT in template[match.end() :]:
        attributes[TEXT] = len(keys)
        keys.append(TEXT)
    subject = str(attributes.get("accession") or attributes.get("name") or name)
    keys += [""] * template.count(SLOT)  # a damaged template may have slots anywhere
    names = tuple((subject, key) for key in keys[: template.count(SLOT)])
    return Tag(name, attributes, bool(match[match.re.groups]), True, names)


_read_short = functools.lru_cache(maxsize=4096)(_read)


def without_comments(text: bytes) -> bytes:
    first, *others = text.split(b"<!--")
    return b"".join([first, *(part.partition(b"-->")[2] for part in others)])
