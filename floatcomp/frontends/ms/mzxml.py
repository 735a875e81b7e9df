"""mzXML 2.x and 3.x: scans, which may nest, with big-endian m/z-intensity pairs."""

import re
from collections.abc import Iterator

from floatcomp.frontends.contract import Hints, Options, Plan
from floatcomp.frontends.ms import payload, scanner, tags
from floatcomp.frontends.ms.tags import PREFIX, TEXT, Dialect, Groups, Meaning, Source, Tag, Trait
from floatcomp.frontends.ms.vocabulary import FIELD_KEYS
from floatcomp.io.inputs import Input

KIND = "mzXML"

_SCAN = {
    "num": Trait.ID,
    "msLevel": Trait.LEVEL,
    "polarity": Trait.POLARITY,
    "centroided": Trait.CENTROIDED,
    "filterLine": Trait.FILTER,
    "msInstrumentID": Trait.ANALYSER,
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


def _traits(tag: Tag, groups: Groups) -> Iterator[tuple[Trait, Source | None]]:
    get = tag.attributes.get
    if tag.name == "scan":
        yield Trait.SORT, tags.SPECTRUM
        yield from ((trait, get(name)) for name, trait in _SCAN.items())
    elif tag.name == "nameValue" and get("name") == "filter string":
        yield Trait.FILTER, get("value")
    elif tag.name == "peaks":
        yield Trait.ARRAY, ""
        yield from peak_traits(tag.attributes)
    if tag.name in ("scan", "precursorMz"):
        yield from ((Trait.LISTED, get(name)) for name in tag.attributes if name in FIELD_KEYS)


def peak_traits(attributes: dict[str, Source]) -> Iterator[tuple[Trait, Source | None]]:
    get = attributes.get
    content, wrapper = get("contentType") or get("pairOrder") or "m/z-int", get("compressionType")
    order = "<" if str(get("byteOrder")).startswith("little") else ">"
    yield Trait.ROLE, _ROLES.get(content, content)
    yield Trait.DTYPE, {"32": f"{order}f4", "64": f"{order}f8"}.get(str(get("precision") or 32))
    yield Trait.WRAPPER, None if wrapper in ("none", "") else wrapper
    yield Trait.DATA, get(TEXT)


DIALECT = Dialect(
    records={"scan": tags.SPECTRUM},
    record_start=re.compile(rb"<%sscan[\s>]" % PREFIX),
    index_start=re.compile(rb"<%s(?:index|indexOffset|sha1)[\s>]" % PREFIX),
    checksum=re.compile(rb"<%ssha1>([0-9a-f]{40})<" % PREFIX),
    indexed=re.compile(rb"<%smzXML\b" % PREFIX),
    declared_count=re.compile(rb"\sscanCount\s*=\s*[\"'](\d{1,18})[\"']"),
    traits=_traits,
    meanings=_MEANINGS,
    groups=lambda header: {},
)


def matches(head: bytes) -> bool:
    return scanner.root_element(head) in ("mzXML", "msRun")


def plan(source: Input, options: Options, hints: Hints) -> Plan:
    return Plan(KIND, pieces=scanner.split(source, options, DIALECT))


unpack, Joiner = payload.unpack, payload.Joiner
