"""Errors for an archive that is sound, but not what the caller asked for or allowed."""

from floatcomp._errors import RefusedError
from floatcomp.container.header import ARRAY_KINDS, Header

_RESTORE = "restore it with floatcomp.decompress_file"
_HOLDS = {
    **dict.fromkeys(ARRAY_KINDS, "an array: use floatcomp.decompress or floatcomp.open"),
    "table": "a table: use floatcomp.tables.decompress",
    "mzML": f"an mzML run: read it with floatcomp.ms.open, or {_RESTORE}",
    "mzXML": f"an mzXML run: read it with floatcomp.ms.open, or {_RESTORE}",
}


def wrong_kind(header: Header, wanted: str) -> RefusedError:
    """`wanted` is a phrase such as "an array"."""
    holds = _HOLDS.get(header.kind, f"a file of kind {header.kind!r}: {_RESTORE}")
    return RefusedError(f"the archive does not hold {wanted}, but {holds}")


def check_limit(size: int, max_bytes: int | None, what: str = "the data") -> None:
    if max_bytes is not None and size > max_bytes:
        raise RefusedError(f"{what} expands to {size:,} bytes, more than max_bytes={max_bytes:,}")
