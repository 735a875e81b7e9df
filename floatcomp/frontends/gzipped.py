"""gzip files: taken apart so that they can be made again, or unwrapped for good."""

import gzip
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO, cast

from floatcomp._errors import CorruptDataError
from floatcomp._kinds import WRAPPER
from floatcomp.codecs import deflate
from floatcomp.container.header import Deflated
from floatcomp.frontends import deflated, fallback
from floatcomp.frontends.contract import HEAD_BYTES, Hints, Options, Plan
from floatcomp.io.inputs import Blocks, Input

MAGIC = b"\x1f\x8b\x08"

REBUILT = "restores the gzip file itself; unwrap (--unwrap) would restore its contents, faster"
KEPT = (
    "restores the gzip file itself, whose deflate stream could not be reproduced and was kept as "
    "it is; unwrap (--unwrap) compresses and restores its contents instead"
)
UNWRAPPED = "restores the contents of the gzip file, not the gzip file itself"

_HEADER_CRC, _EXTRA, _NAME, _COMMENT = 2, 4, 8, 16
_HEADER_LIMIT = 1 << 12
_TRAILER_BYTES = 8
_FRAMING_LIMIT = 4 << 20  # of all members together, as it goes into our header


def members(source: Input) -> list[Deflated]:
    """The members of the file, or none unless all of them can be reproduced."""
    spans, position, offset, framing, settings = list[Deflated](), 0, 0, 0, deflate.DEFAULT
    while (head := source.read_at(position, _HEADER_LIMIT)).startswith(MAGIC):
        length = _header_length(head)
        stream = deflated.explain(source, position + length, settings) if length else None
        if stream is None or framing > _FRAMING_LIMIT:
            return []
        trailer = source.read_at(position + length + stream.deflated_size, _TRAILER_BYTES)
        spans.append(Deflated(offset, *stream, head[:length], trailer))
        position, offset = position + spans[-1].file_bytes, offset + stream.size
        framing, settings = framing + length + _TRAILER_BYTES, stream.settings
    return spans


def _header_length(head: bytes) -> int:
    """0 if the header is cut short, or longer than any real one."""
    flags, length = int.from_bytes(head[3:4]), 10
    if flags & _EXTRA:
        length += 2 + int.from_bytes(head[10:12], "little")
    for text in (_NAME, _COMMENT):
        if flags & text and not (length := head.find(0, length) + 1):
            return 0
    length += 2 * bool(flags & _HEADER_CRC)
    return length if length < len(head) else 0


def inflates(head: bytes) -> bool:
    """Tells a gzip file from a dump whose first value happens to look like the magic."""
    try:
        return bool(zlib.decompressobj(31).decompress(head, 1 << 12))
    except zlib.error:
        return False


def matches(head: bytes) -> bool:
    return head.startswith(MAGIC)


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    if spans := members(source):
        return Plan(WRAPPER, notes=[REBUILT], spans=spans)
    if hints.stated.describes_values and not inflates(source.peek(HEAD_BYTES)):
        return None
    return replace(fallback.plan(source, options, hints), notes=[KEPT])


def unwrap(source: Input, options: Options) -> tuple[Input, None]:
    return Input(Blocks(_contents(source))), None


def _contents(source: Input) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=cast(BinaryIO, source), mode="rb") as file:
            while data := file.read(1 << 20):
                yield data
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise CorruptDataError(
            f"the gzip file is damaged or cut short ({error}). Without unwrap it is kept as it is"
        ) from None
