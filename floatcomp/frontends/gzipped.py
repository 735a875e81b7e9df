"""gzip files: taken apart so that they can be made again, or unwrapped for good."""

import functools
import gzip
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO, cast

from floatcomp._errors import CorruptDataError
from floatcomp._kinds import WRAPPER
from floatcomp.codecs import deflate
from floatcomp.frontends import deflated, fallback
from floatcomp.frontends.contract import HEAD_BYTES, Hints, Options, Plan
from floatcomp.io.inputs import Blocks, Input

MAGIC = b"\x1f\x8b\x08"

REBUILT = "restores the gzip file itself; unwrap (--unwrap) would restore its contents, faster"
KEPT = "its deflate stream is damaged or cut, and was kept as it is"
NO_GAIN = "its deflate streams were kept as they are, which is smaller"
STILL_DEFLATED = "deflate stream"  # in a note, as in the last two; part of the format
UNWRAPPED = "restores the contents of the gzip file, not the gzip file itself"

_HEADER_CRC, _EXTRA, _NAME, _COMMENT = 2, 4, 8, 16
_FIXED_HEADER_BYTES, _READ = 10, 1 << 9
_TRAILER = struct.Struct("<II")  # the CRC-32 and the size of a member's content


def _streams(source: Input) -> deflated.Streams | None:
    """None unless every member is sound. Like gzip, it passes over what follows the last."""
    position = size = 0
    read_at = deflated.buffered(source)
    next_start = functools.partial(_next_start, read_at, source.size or 0)
    try:
        while (start := next_start(position)) != source.size:
            if not (found := deflated.measure(read_at, start)):
                return None
            trailer = _TRAILER.pack(found.crc, found.size & 0xFFFF_FFFF)
            if read_at(found.end, _TRAILER.size) != trailer:
                return None
            position, size = found.end, size + found.size
    except deflate.InvalidStreamError:
        return None
    return deflated.Streams(source, size, next_start, is_gzip=True)


def _next_start(read_at: deflated.ReadAt, size: int, position: int) -> int:
    """Past the trailer of a member that ends at `position`, any zeros, and the next header."""
    position += _TRAILER.size if position else 0
    while (head := read_at(position, _READ)).startswith(b"\0"):
        position += len(head) - len(head.lstrip(b"\0"))
    if not head or not MAGIC.startswith(head[:2]):
        return size
    flags, position = int.from_bytes(head[3:4]), position + _FIXED_HEADER_BYTES
    if flags & _EXTRA:
        position += 2 + int.from_bytes(head[10:12], "little")
    for _ in range((flags & (_NAME | _COMMENT)).bit_count()):
        while (text := read_at(position, _READ)) and 0 not in text:
            position += len(text)
        position += text.find(0) + 1
    position += 2 * bool(flags & _HEADER_CRC)
    if position >= size or not head.startswith(MAGIC):
        raise deflate.InvalidStreamError("a header is invalid or cut short")
    return position


def require_sound(source: Input) -> deflated.Streams:
    """The members of a gzip file that was kept as it was."""
    if streams := _streams(source):
        return streams
    raise CorruptDataError(
        "the gzip file was damaged or cut before it was compressed: restore it, and try gunzip"
    )


def _inflates(head: bytes) -> bool:
    """Tells a gzip file from a dump whose first value happens to look like the magic."""
    try:
        return bool(zlib.decompressobj(31).decompress(head, 1 << 12))
    except zlib.error:
        return False


def matches(head: bytes) -> bool:
    return head.startswith(MAGIC)


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    if streams := _streams(source):
        return Plan(WRAPPER, notes=[REBUILT], streams=streams)
    if hints.stated.describes_values and not _inflates(source.peek(HEAD_BYTES)):
        return None
    return replace(fallback.plan(source, options, hints), notes=[KEPT])


def unwrap(source: Input, options: Options) -> tuple[Input, None]:
    return Input(Blocks(contents(source, "gzip"))), None


def contents(source: Input, name: str) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=cast(BinaryIO, source), mode="rb") as file:
            while data := file.read(1 << 20):
                yield data
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise damaged(name, error) from None


def damaged(name: str, why: object) -> CorruptDataError:
    return CorruptDataError(
        f"the {name} file is damaged or cut short ({why}). Without unwrap it is kept as it is"
    )
