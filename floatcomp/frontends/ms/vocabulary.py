"""The terms of the PSI-MS controlled vocabulary that floatcomp acts on."""

from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.members import NUMPRESS_KINDS
from floatcomp.frontends.ms.tags import Field

ZLIB, ZSTD, SHUFFLED_ZSTD, DICTIONARY_ZSTD = "zlib", "zstd", "shuffled zstd", "dictionary zstd"
EXTERNAL = "external"

_NUMPRESS_TERMS = {
    None: ("MS:1002312", "MS:1002313", "MS:1002314"),
    ZLIB: ("MS:1002746", "MS:1002747", "MS:1002748"),
    ZSTD: ("MS:1003783", "MS:1003784", "MS:1003785"),
}

# Terms that set fields by their presence.
FLAG_TERMS: dict[str, dict[Field, str | None]] = {
    "MS:1000127": {Field.CENTROIDED: "1"},
    "MS:1000128": {Field.CENTROIDED: "0"},
    "MS:1000129": {Field.POLARITY: "-"},
    "MS:1000130": {Field.POLARITY: "+"},
    "MS:1000519": {Field.DTYPE: "<i4"},
    "MS:1000520": {Field.DTYPE: "<f2"},
    "MS:1000521": {Field.DTYPE: "<f4"},
    "MS:1000522": {Field.DTYPE: "<i8"},
    "MS:1000523": {Field.DTYPE: "<f8"},
    "MS:1001479": {Field.DTYPE: "u1"},  # null-terminated ASCII strings
    "MS:1000576": {},  # no compression
    "MS:1000574": {Field.WRAPPER: ZLIB},
    "MS:1003088": {Field.WRAPPER: ZLIB},  # after truncation, which a reader need not know of
    "MS:1003089": {Field.WRAPPER: "truncation, delta prediction and zlib"},
    "MS:1003090": {Field.WRAPPER: "truncation, linear prediction and zlib"},
    "MS:1003780": {Field.WRAPPER: ZSTD},
    "MS:1003781": {Field.WRAPPER: SHUFFLED_ZSTD},
    "MS:1003782": {Field.WRAPPER: DICTIONARY_ZSTD},
    "MS:1003826": {Field.WRAPPER: "coordinate grid"},
    "IMS:1000101": {Field.WRAPPER: EXTERNAL},
    **{
        accession: {Field.NUMPRESS: kind, Field.WRAPPER: wrapper}
        for wrapper, accessions in _NUMPRESS_TERMS.items()
        for kind, accession in zip(NUMPRESS_KINDS, accessions, strict=True)
    },
}

VALUE_TERMS = {
    "MS:1000511": Field.LEVEL,
    "MS:1000016": Field.TIME,
    "MS:1000512": Field.FILTER,
    "MS:1000744": Field.PRECURSOR_MZ,
    "MS:1000040": Field.PRECURSOR_MZ,  # before mzML 1.1
    "MS:1000041": Field.PRECURSOR_CHARGE,
    "MS:1000042": Field.PRECURSOR_INTENSITY,
    "MS:1000827": Field.ISOLATION_MZ,
}

# Other arrays go by the name that the file gives them.
ARRAY_NAMES = {"MS:1000514": tags.MZ, "MS:1000515": tags.INTENSITY, "MS:1000595": tags.TIME}

SECONDS = {
    **dict.fromkeys(("UO:0000010", "MS:1000039", "second", "seconds"), 1.0),
    **dict.fromkeys(("UO:0000031", "MS:1000038", "minute", "minutes"), 60.0),
    **dict.fromkeys(("UO:0000028", "millisecond"), 0.001),
    **dict.fromkeys(("UO:0000032", "hour"), 3600.0),
}
