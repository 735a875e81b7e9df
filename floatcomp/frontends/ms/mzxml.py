"""mzXML 2.x and 3.x: scans, which may nest, with big-endian m/z-intensity pairs."""

import re
from collections.abc import Iterator
from typing import Any

from floatcomp.frontends.contract import Hints, Options, Piece, Plan
from floatcomp.frontends.ms import frame, scanner, tags
from floatcomp.frontends.ms.tags import PREFIX, TEXT, Dialect, Field, Groups, Meaning, Source, Tag
from floatcomp.frontends.ms.vocabulary import FIELD_KEYS
from floatcomp.io.inputs import Input

KIND = "mzXML"

_SCAN = {
    "num": Field.ID,
    "msLevel": Field.LEVEL,
    "polarity": Field.POLARITY,
    "centroided": Field.CENTROIDED,
    "filterLine": Field.FILTER,
    "msInstrumentID": Field.ANALYSER,
}
_ROLES: dict[Source, Source] = {"m/z-int": tags.PAIRS, "m/z": tags.MZ, "intensity": tags.INTENSITY}
_MEANINGS: dict[tuple[str, ...], Meaning] = {
    ("peaks", TEXT): Meaning.DATA,
    ("peaks", "compressedLen"): Meaning.PACKED_SIZE,
    ("scan", "peaksCount"): Meaning.COUNT,
    ("scan", "basePeakMz"): Meaning.BASE_POSITION,
    ("scan", "basePeakIntensity"): Meaning.BASE_HEIGHT,
    ("scan", "lowMz"): Meaning.FIRST_POSITION,
    ("scan", "highMz"): Meaning.LAST_POSITION,
    ("scan", "totIonCurrent"): Meaning.TOTAL_HEIGHT,
    ("offset", "id"): Meaning.RECORD_ID,
    ("offset", TEXT): Meaning.RECORD_OFFSET,
    ("indexOffset", TEXT): Meaning.INDEX_OFFSET,
}


def _fields(tag: Tag, groups: Groups) -> Iterator[tuple[Field, Source | None]]:
    get = tag.attributes.get
    if tag.name == "scan":
        yield Field.SORT, tags.SPECTRUM
        yield from ((field, get(name)) for name, field in _SCAN.items())
    elif tag.name == "nameValue" and get("name") == "filter string":
        yield Field.FILTER, get("value")
    elif tag.name == "peaks":
        yield Field.ARRAY, ""
        yield from peak_fields(tag.attributes)
    if tag.name in ("scan", "precursorMz"):
        yield from ((Field.LISTED, get(name)) for name in tag.attributes if name in FIELD_KEYS)


def peak_fields(attributes: dict[str, Source]) -> Iterator[tuple[Field, Source | None]]:
    get = attributes.get
    content, wrapper = get("contentType") or get("pairOrder") or "m/z-int", get("compressionType")
    order = "<" if str(get("byteOrder")).startswith("little") else ">"
    yield Field.ROLE, _ROLES.get(content, content)
    yield Field.DTYPE, {"32": f"{order}f4", "64": f"{order}f8"}.get(str(get("precision") or 32))
    yield Field.WRAPPER, None if wrapper in ("none", "") else wrapper
    yield Field.DATA, get(TEXT)


DIALECT = Dialect(
    records={"scan": tags.SPECTRUM},
    record_start=re.compile(rb"<%sscan[\s>]" % PREFIX),
    index_start=re.compile(rb"<%s(?:index|indexOffset|sha1)[\s>]" % PREFIX),
    checksum=re.compile(rb"<%ssha1>([0-9a-f]{40})<" % PREFIX),
    indexed=re.compile(rb"<%smzXML\b" % PREFIX),
    declared_count=re.compile(rb"\sscanCount\s*=\s*[\"'](\d{1,18})[\"']"),
    fields=_fields,
    meanings=_MEANINGS,
    groups=lambda header: {},
)


def matches(head: bytes) -> bool:
    return scanner.root_element(head) in ("mzXML", "msRun")


def split(source: Any, options: Options) -> Iterator[Piece]:
    return scanner.split(source, options, DIALECT)


def plan(source: Input, options: Options, hints: Hints) -> Plan:
    return Plan(KIND, pieces=split(source, options))


unpack, Joiner = frame.unpack, frame.Joiner
