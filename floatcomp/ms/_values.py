"""Parses the text of a field. No text gives None, and text that makes no sense gives itself."""

import codecs
import functools
import re
from collections.abc import Callable

from floatcomp.frontends.ms.vocabulary import SECONDS, TIME_UNITS

_NUMBER = r"([-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:E[-+]?\d++)?)"  # possessive, to take linear time
# Years and months have no fixed length, so they must be zero.
_DATE = rf"(?:0++Y)?(?:0++M(?=[^HMS]*[DT]))?(?:{_NUMBER}D)?"
_DURATION = re.compile(rf"(-?)P{_DATE}T?(?:{_NUMBER}H)?(?:{_NUMBER}M)?(?:{_NUMBER}S)?", re.I)
_PLAIN_NUMBER = re.compile(
    r"\s*+(?:([-+]?\d{1,99}+)|[-+]?(?:\d++\.\d*+|\.\d++|\d++(?=[eE]))(?:[eE][-+]?\d++)?|NaN|-?INF)\s*+",
    re.ASCII,
)
_SCAN_NUMBER = re.compile(r"(?:^|\b(?:scan|scanId|spectrum)=)([0-9]{1,17})(?:\s|$)")
_REFERENCE = re.compile(r"&(?:#([0-9]{1,7})|#x([0-9a-fA-F]{1,6})|(amp|lt|gt|quot|apos));")
_CHARACTERS = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
_BOOLEANS = {"1": True, "true": True, "0": False, "false": False, "": None}
_POLARITIES = {"+": "+", "positive": "+", "-": "-", "negative": "-", "any": None, "": None}


@functools.lru_cache(1024)  # most terms are settings, which spectra share
def number(text: str) -> int | float | str:
    """For a term of unknown meaning, in which a comma may as well separate a list."""
    if not (match := _PLAIN_NUMBER.fullmatch(text)):
        return text
    return int(text) if match[1] else float(text)


def real(text: str) -> float | str | None:
    """Some writers follow their locale, and use a decimal comma."""
    try:
        return float(text.replace(",", ".")) if text else None
    except ValueError:
        return text if text.strip() else None


@functools.lru_cache(1024)  # levels and charges are few
def integer(text: str) -> int | str | None:
    if not isinstance(value := real(text), float):
        return value
    return int(value) if value.is_integer() and abs(value) < 2**53 else text


def boolean(text: str) -> bool | str | None:
    return _BOOLEANS.get(text.strip().lower(), text)


def polarity(text: str) -> str | None:
    return _POLARITIES.get(text.strip().lower(), text)


def seconds(text: str, unit: str = "", unit_name: str = "") -> float | str | None:
    """From a number and its unit, or from an XML duration such as PT1M30.5S."""
    is_usual = text.startswith("PT") and text.endswith("S")
    if isinstance(value := real(text[2:-1] if is_usual else text), float):
        known = TIME_UNITS.get(unit or "second")
        return value * SECONDS[known] if known else f"{text} {unit_name}"
    if (match := _DURATION.fullmatch(text.strip())) and any(match.groups()[1:]):
        parts = zip(match.groups()[1:], (86400, 3600, 60, 1), strict=True)
        total = sum(float(part.replace(",", ".")) * scale for part, scale in parts if part)
        return -total if match[1] else total
    return text if text.strip() else None


def bound(factor: float, centre: str, offset: str) -> float | str | None:
    """An end of an isolation window."""
    start, distance = real(centre), real(offset)
    if isinstance(start, float) and isinstance(distance, float):
        return start + factor * distance
    if start is None or distance is None:
        return None
    return centre if isinstance(start, str) else offset


def optional(text: str) -> str | None:
    return text or None


def several(parse: Callable[[str], object], *texts: str) -> list[object]:
    return list(map(parse, texts))


def scan_number(native_id: str) -> int | None:
    match = _SCAN_NUMBER.search(native_id)
    return int(match[1]) if match else None


def decode(text: str, encoding: str) -> str:
    """Decodes the bytes in `text`, with XML's own five entities and its character references."""
    if not text.isascii():
        try:
            text = text.encode("latin-1").decode(_charset(encoding))
        except (LookupError, ValueError):
            text = text.encode("latin-1", "replace").decode("cp1252", "replace")
    return _REFERENCE.sub(_character, text) if "&" in text else text


def _charset(encoding: str) -> str:
    """Python also calls things encodings that no XML file is in, and some of them are slow."""
    name = codecs.lookup(encoding).name
    if name in ("idna", "punycode", "unicode-escape", "raw-unicode-escape"):
        raise LookupError(name)
    return name


def _character(match: re.Match[str]) -> str:
    if match[3]:
        return _CHARACTERS[match[3]]
    code = int(match[1]) if match[1] else int(match[2], 16)
    return chr(code) if code < 0x110000 else match[0]
