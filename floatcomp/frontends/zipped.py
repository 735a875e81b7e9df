"""Zip files: their deflated members are inflated, and the result is modelled like any file."""

import struct
import zipfile
from collections.abc import Iterator

from floatcomp._kinds import WRAPPER
from floatcomp.frontends import deflated
from floatcomp.frontends.contract import Hints, Options, Plan
from floatcomp.io.inputs import Input

_MAGIC = b"PK\x03\x04"
_LOCAL_HEADER = struct.Struct("<4s22xHH")  # magic, then the lengths of the name and the extras


def matches(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    streams = find_streams(source)
    suits = streams and (streams.is_gzip or hints.stated.is_blank)
    return Plan(WRAPPER, streams=streams) if suits else None


def find_streams(source: Input) -> deflated.Streams | None:
    """A file of one member counts as a gzip file of that member."""
    starts, sizes, growth = list[int](), list[int](), 0
    for member, start, stream in members(source):
        if member.file_size and not member.filename.startswith("__MACOSX/"):
            sizes.append(stream.size if stream else 0)
            if stream:
                starts.append(start)
                growth += stream.size - (stream.end - start)
    if not starts:
        return None
    streams = deflated.Streams.at(source, starts, growth)
    if len(sizes) == 1:
        streams.size, streams.is_gzip = sizes[0], True
    return streams


def members(
    source: Input, suffix: str = ""
) -> Iterator[tuple[zipfile.ZipInfo, int, deflated.Extent | None]]:
    """In order and without overlap: each member, where its data starts, and its sound stream."""
    try:
        with zipfile.ZipFile(source.file) as archive:
            listed = [each for each in archive.infolist() if each.filename.endswith(suffix)]
    except (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error):
        listed = []
    source.resume()
    end = 0
    for member in sorted(listed, key=lambda member: member.header_offset):
        offset = member.header_offset - (source.origin or 0)
        header = source.read_at(offset, _LOCAL_HEADER.size) if offset >= end else b""
        if len(header) < _LOCAL_HEADER.size or not header.startswith(_MAGIC):
            continue
        start = offset + len(header) + sum(_LOCAL_HEADER.unpack(header)[1:])
        if (end := start + member.compress_size) > (source.size or 0):
            end = start
            continue
        is_deflated = member.compress_type == zipfile.ZIP_DEFLATED
        stream = deflated.measure(source.read_at, start, end) if is_deflated else None
        yield member, start, stream if stream and stream.crc == member.CRC else None
