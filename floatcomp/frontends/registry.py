"""Finds the front end for a file by its first bytes, and for an archive by its kind."""

from collections.abc import Iterable, Iterator
from typing import Any

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp.container import Header, wrong_kind
from floatcomp.frontends import fallback
from floatcomp.frontends.protocol import Restorer

# Kind -> module that follows `protocol.Frontend`. Files are offered to them in this order.
# Each is also listed in `container.header.KINDS`.
FRONTENDS: dict[str, str] = {
    "mzML": "floatcomp.frontends.ms.mzml",
    "mzXML": "floatcomp.frontends.ms.mzxml",
    "table": "floatcomp.frontends.table",
    "sam": "floatcomp.frontends.alignments.sam",
    "bam": "floatcomp.frontends.alignments.bam",
}

# Modules with `matches(head)`, `unwrap(source)`, which returns a file to read, and `UNWRAPPED`,
# a note on what will be restored. With `unwrap`, files are offered to them in this order.
# One that has a `KIND` is the front end for what it unwraps, and has `rewrap(blocks)`.
UNWRAPPERS = ["floatcomp.frontends.alignments.bam", "floatcomp.frontends.gzipped"]

SUFFIXES = {
    f".{kind.lower()}": kind for kind in ("npy", "npz", "mzML", "mzXML", "sam", "bam", "gz")
}
_MAGICS = {"npy": b"\x93NUMPY", "npz": b"PK", "gz": b"\x1f\x8b"}


def starts_like(kind: str, head: bytes) -> bool:
    if kind in _MAGICS:
        return head.startswith(_MAGICS[kind])
    return _lazy.load(FRONTENDS[kind]).matches(head)


def for_file(head: bytes) -> Any | None:
    return _first_match((name for name in FRONTENDS.values() if name not in UNWRAPPERS), head)


def unwrapper(head: bytes) -> Any | None:
    return _first_match(UNWRAPPERS, head)


def require_file(header: Header) -> None:
    if header.kind in ("array", "table"):
        raise wrong_kind(header, "a file")


def has_wrapper(kind: str) -> bool:
    return FRONTENDS.get(kind) in UNWRAPPERS


def rewrap(kind: str, blocks: Iterator[Bytes]) -> Iterator[Bytes]:
    """The restored bytes, in the wrapper that files of this kind get back, if there is one."""
    if not has_wrapper(kind):
        return blocks
    return _lazy.load(FRONTENDS[kind]).rewrap(blocks)


def _first_match(names: Iterable[str], head: bytes) -> Any | None:
    modules = map(_lazy.load, names)
    return next((module for module in modules if module.matches(head)), None)


def restorer(kind: str) -> Restorer:
    """Without a front end, the bytes outside arrays went through the general-purpose compressor."""
    if kind not in FRONTENDS:
        return fallback.restorer()
    return _lazy.load(FRONTENDS[kind]).restorer()
