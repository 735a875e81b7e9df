"""The terms of the PSI-MS controlled vocabulary that floatcomp acts on."""

from typing import NamedTuple

from floatcomp.frontends.ms import tags
from floatcomp.frontends.ms.members import NUMPRESS_KINDS
from floatcomp.frontends.ms.tags import Trait

ZLIB, ZSTD, SHUFFLED_ZSTD, DICTIONARY_ZSTD = "zlib", "zstd", "shuffled zstd", "dictionary zstd"
EXTERNAL, NOT_EXTERNAL = "external", ("IMS:1000101", "false")
NON_STANDARD_ARRAY = "MS:1000786"


class Encoding(NamedTuple):
    """How the bytes of an array hold its values."""

    dtype: str | None  # None with Numpress
    wrapper: str | None
    numpress: str | None
    pairs: bool


BYTES = Encoding("<u1", None, None, pairs=False)

_NUMPRESS_TERMS = {
    None: ("MS:1002312", "MS:1002313", "MS:1002314"),
    ZLIB: ("MS:1002746", "MS:1002747", "MS:1002748"),
    ZSTD: ("MS:1003783", "MS:1003784", "MS:1003785"),
}

# Terms that set traits by their presence.
FLAG_TERMS: dict[str, dict[Trait, str | None]] = {
    "MS:1000127": {Trait.CENTROIDED: "1"},
    "MS:1000128": {Trait.CENTROIDED: "0"},
    "MS:1000129": {Trait.POLARITY: "-"},
    "MS:1000130": {Trait.POLARITY: "+"},
    "MS:1000519": {Trait.DTYPE: "<i4"},
    "MS:1000520": {Trait.DTYPE: "<f2"},
    "MS:1000521": {Trait.DTYPE: "<f4"},
    "MS:1000522": {Trait.DTYPE: "<i8"},
    "MS:1000523": {Trait.DTYPE: "<f8"},
    "MS:1001479": {Trait.DTYPE: "<u1"},  # null-terminated ASCII strings
    "MS:1000576": {},  # no compression
    "MS:1000574": {Trait.WRAPPER: ZLIB},
    "MS:1003088": {Trait.WRAPPER: ZLIB},  # after truncation, which a reader need not know of
    "MS:1003089": {Trait.WRAPPER: "truncation, delta prediction and zlib"},
    "MS:1003090": {Trait.WRAPPER: "truncation, linear prediction and zlib"},
    "MS:1003780": {Trait.WRAPPER: ZSTD},
    "MS:1003781": {Trait.WRAPPER: SHUFFLED_ZSTD},
    "MS:1003782": {Trait.WRAPPER: DICTIONARY_ZSTD},
    "MS:1003826": {Trait.WRAPPER: "coordinate grid"},
    "IMS:1000101": {Trait.WRAPPER: EXTERNAL},
    **{
        accession: {Trait.NUMPRESS: kind, Trait.WRAPPER: wrapper}
        for wrapper, accessions in _NUMPRESS_TERMS.items()
        for kind, accession in zip(NUMPRESS_KINDS, accessions, strict=True)
    },
}

# For each field, the terms and attributes that state it, the surest first.
FIELDS = {
    "id": ("num", "id"),
    "points": ("defaultArrayLength", "peaksCount"),
    "ms_level": ("MS:1000511", "msLevel"),
    "retention_time": ("MS:1000016", "retentionTime", "MS:1000826", "MS:1000894", "MS:1001114"),
    "polarity": ("polarity",),
    "centroided": ("centroided",),
    "mz": ("MS:1000744", "MS:1000040", "precursorMz"),
    "charge": ("MS:1000041", "precursorCharge"),
    "intensity": ("MS:1000042", "precursorIntensity"),
    "isolation_mz": ("MS:1000827", "MS:1000040"),
    "below": ("MS:1000828",),
    "above": ("MS:1000829",),
    "width": ("windowWideness",),
    "collision_energy": ("MS:1000045", "collisionEnergy"),
    "activation": ("activationMethod",),
    "parent_id": ("spectrumRef", "precursorScanNum"),
}
FIELD_KEYS = frozenset(key for keys in FIELDS.values() for key in keys)
TEXT_TERMS = ("MS:1000512", "MS:1000796")  # filter string, spectrum title

# Other arrays go by the name that the file gives them.
ARRAY_NAMES = {"MS:1000514": tags.MZ, "MS:1000515": tags.INTENSITY, "MS:1000595": tags.TIME}

SECONDS = {"millisecond": 0.001, "second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0}
TIME_UNITS = {
    **{name + plural: name for name in SECONDS for plural in ("", "s")},
    **dict.fromkeys(("UO:0000010", "MS:1000039"), "second"),
    **dict.fromkeys(("UO:0000031", "MS:1000038"), "minute"),
    **{"UO:0000028": "millisecond", "UO:0000032": "hour", "UO:0000033": "day"},
}
