"""Reads the text of a field. Text that makes no sense gives None."""

import codecs
import re

from floatcomp.frontends.ms.vocabulary import SECONDS

_NUMBER = r"(\d++\.?\d*+(?:[eE][-+]?\d++)?|\.\d++)"  # possessive, or long runs take quadratic time
_DURATION = re.compile(rf"(-?)P(?:{_NUMBER}D)?T?(?:{_NUMBER}H)?(?:{_NUMBER}M)?(?:{_NUMBER}S)?")
_SCAN_NUMBER = re.compile(r"(?:^|\b(?:scan|scanId|spectrum)=)([0-9]{1,17})(?:\s|$)")
_REFERENCE = re.compile(r"&(?:#([0-9]{1,7})|#x([0-9a-fA-F]{1,6})|(amp|lt|gt|quot|apos));")
_CHARACTERS = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}


def real(text: str | None) -> float | None:
    try:
        return float(text) if text else None
    except ValueError:
        return None


def integer(text: str | None) -> int | None:
    value = real(text)
    return int(value) if value is not None and value.is_integer() and abs(value) < 2**53 else None


def boolean(text: str | None) -> bool | None:
    return {"1": True, "true": True, "0": False, "false": False}.get(text or "")


def polarity(text: str | None) -> str | None:
    return text if text in ("+", "-") else None


def seconds(text: str | None, unit: str | None) -> float | None:
    """From a number and its unit, or from an XML duration such as PT1M30.5S."""
    if text and (match := _DURATION.fullmatch(text.strip())) and any(match.groups()[1:]):
        parts = zip(match.groups()[1:], (86400, 3600, 60, 1), strict=True)
        total = sum(float(part) * scale for part, scale in parts if part)
        return -total if match[1] else total
    value = real(text)
    scale = SECONDS.get(unit or "second")
    return None if value is None or scale is None else value * scale


def scan_number(native_id: str) -> int | None:
    match = _SCAN_NUMBER.search(native_id)
    return int(match[1]) if match else None


def name(text: str | None, encoding: str) -> str:
    """Decodes the bytes in `text`, with XML's own five entities and its character references."""
    text = text or ""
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
