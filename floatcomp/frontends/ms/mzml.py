"""mzML, indexed or not: spectra and chromatograms, described by terms of the PSI-MS vocabulary."""

import re
from collections.abc import Iterator

from floatcomp.frontends.contract import Hints, Options, Plan
from floatcomp.frontends.ms import payload, scanner, tags
from floatcomp.frontends.ms.limits import MOST_GROUP_TERMS
from floatcomp.frontends.ms.tags import PREFIX, TEXT, Dialect, Groups, Meaning, Source, Tag, Trait
from floatcomp.frontends.ms.vocabulary import (
    ARRAY_NAMES,
    FIELD_KEYS,
    FIELDS,
    FLAG_TERMS,
    NON_STANDARD_ARRAY,
    TIME_UNITS,
)
from floatcomp.io.inputs import Input

KIND = "mzML"

_VALUE_TERMS = {"MS:1000511": Trait.LEVEL, "MS:1000512": Trait.FILTER}
_ATTRIBUTES = {
    "spectrum": {"id": Trait.ID, "defaultArrayLength": Trait.LISTED, "msLevel": Trait.LEVEL},
    "chromatogram": {"id": Trait.ID, "defaultArrayLength": Trait.LISTED},
    "scan": {"instrumentConfigurationRef": Trait.ANALYSER},
    "binaryDataArray": {"arrayLength": Trait.LISTED},
    "binary": {TEXT: Trait.DATA},
}
_MEANINGS: dict[tuple[str, ...], Meaning] = {
    ("binary", TEXT): Meaning.DATA,
    ("binaryDataArray", "encodedLength"): Meaning.ENCODED_SIZE,
    ("binaryDataArray", "arrayLength"): Meaning.COUNT,
    ("spectrum", "defaultArrayLength"): Meaning.COUNT,
    ("chromatogram", "defaultArrayLength"): Meaning.COUNT,
    ("MS:1000504", "value"): Meaning.BASE_POSITION,
    ("MS:1000505", "value"): Meaning.BASE_HEIGHT,
    ("MS:1000528", "value"): Meaning.FIRST_POSITION,
    ("MS:1000527", "value"): Meaning.LAST_POSITION,
    ("MS:1000285", "value"): Meaning.TOTAL_HEIGHT,
    ("offset", "idRef"): Meaning.RECORD_ID,
    ("offset", TEXT): Meaning.RECORD_OFFSET,
    ("indexListOffset", TEXT): Meaning.INDEX_OFFSET,
}
_GROUP_TAG = re.compile(rb"</?%s(?:referenceableParamGroup|cvParam)\b[^<]*" % PREFIX)


def _traits(tag: Tag, groups: Groups) -> Iterator[tuple[Trait, Source | None]]:
    get = tag.attributes.get
    if tag.name in tags.SORTS:
        yield Trait.SORT, tag.name
    elif tag.name == "binaryDataArray":
        yield Trait.ARRAY, ""
    elif tag.name == "cvParam":
        yield from term_traits(*read_term(tag.attributes))
    elif tag.name == "referenceableParamGroupRef":
        for term in groups.get(str(get("ref")), ()):
            yield from term_traits(*term)
    yield from ((trait, get(name)) for name, trait in _ATTRIBUTES.get(tag.name, {}).items())


def read_term(attributes: dict[str, Source]) -> tuple[Source, Source, Source, Source]:
    """Accession, name, value and unit."""
    get = attributes.get
    accession, name = get("unitAccession"), get("unitName", "")
    unit = name if name in TIME_UNITS and accession not in TIME_UNITS else accession or name
    return get("accession", ""), get("name", ""), get("value", ""), unit


def term_traits(
    accession: Source, name: Source, value: Source, unit: Source
) -> Iterator[tuple[Trait, Source | None]]:
    accession, name = str(accession), str(name)
    if accession in FLAG_TERMS:
        yield from FLAG_TERMS[accession].items()
    elif accession in _VALUE_TERMS or accession in FIELD_KEYS:
        yield _VALUE_TERMS.get(accession, Trait.LISTED), value
        if accession in FIELDS["retention_time"]:
            yield Trait.LISTED, unit
    elif accession == NON_STANDARD_ARRAY:
        yield Trait.ROLE, name if value == "" else value
    elif accession in ARRAY_NAMES or name.endswith(" array"):
        yield Trait.ROLE, ARRAY_NAMES.get(accession, name)
        yield Trait.LISTED, unit
    elif name.endswith(" compression") and name != "no compression":
        yield Trait.WRAPPER, name


def _groups(header: bytes) -> Groups:
    groups: dict[str, list[list[str]]] = {}
    terms: list[list[str]] = []
    for line in _GROUP_TAG.findall(header):
        tag = tags.read(line)
        if tag.name != "cvParam":
            terms = groups[str(tag.attributes.get("id", ""))] = []
            groups.pop("", None)
        elif len(terms) < MOST_GROUP_TERMS and list(_traits(tag, {})):
            terms.append([str(part) for part in read_term(tag.attributes)])
    return groups


DIALECT = Dialect(
    records={sort: sort for sort in tags.SORTS},
    record_start=re.compile(rb"<%s(?:spectrum|chromatogram)[\s>]" % PREFIX),
    index_start=re.compile(rb"<%s(?:indexList|index)[\s>]" % PREFIX),
    checksum=re.compile(rb"<%sfileChecksum>([0-9a-f]{40})<" % PREFIX),
    indexed=re.compile(rb"<%sindexedmzML\b" % PREFIX),
    declared_count=re.compile(rb"spectrumList\s[^<>]{0,999}?\bcount\s*=\s*[\"'](\d{1,18})[\"']"),
    traits=_traits,
    meanings=_MEANINGS,
    groups=_groups,
)


def matches(head: bytes) -> bool:
    return scanner.root_element(head) in ("mzML", "indexedmzML")


def plan(source: Input, options: Options, hints: Hints) -> Plan:
    return Plan(KIND, pieces=scanner.split(source, options, DIALECT))


unpack, Joiner = payload.unpack, payload.Joiner
