"""NumPy's .npz files: a zip archive of .npy files, stored or deflated."""

import struct
import zipfile
import zlib

from floatcomp.frontends import deflated, npy
from floatcomp.frontends.contract import Hints, Options, Plan
from floatcomp.io.inputs import Input

MAGIC = b"PK\x03\x04"

_LOCAL_HEADER = struct.Struct("<4s22xHH")  # magic, then the lengths of the name and the extras
_MAX_ARRAYS = 100_000


def matches(head: bytes) -> bool:
    return head.startswith(MAGIC)


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    result = Plan("npz")
    end = growth = kept = 0
    starts = list[int]()
    for member in _members(source)[:_MAX_ARRAYS]:
        start = _data_start(source, member.header_offset - (source.origin or 0))
        if start is None or start < end:
            continue
        size, stream = member.compress_size, None
        if member.compress_type == zipfile.ZIP_STORED:
            head = source.read_at(start, min(size, npy.MAX_HEADER_BYTES))
        elif (stream := deflated.measure(source, start)) and stream.crc == member.CRC:
            size, count = stream.size, min(stream.size + 64, npy.MAX_HEADER_BYTES)
            head = zlib.decompressobj(-15).decompress(source.read_at(start, 2 * count), count)
        else:
            kept += 1
            continue
        if not (found := npy.describe(head)):
            continue
        fitting = hints.chunks if hints.chunks and len(hints.chunks) == len(found.shape) else None
        layout = found.place(start + growth, options, fitting)
        member_end = stream.end if stream else start + size
        if layout.end > start + growth + size or member_end > (source.size or 0):
            continue
        if layout.nbytes:
            result.arrays.append(layout)
        if stream:
            starts.append(start)
            growth += stream.size - (stream.end - start)
        end = member_end
    if starts:
        result.streams = deflated.Streams.at(source, starts, growth)
    if kept:
        result.notes.append(
            f"{kept:,} compressed arrays are damaged or not deflated, and were kept"
        )
    return result if result.arrays or kept else None


def _members(source: Input) -> list[zipfile.ZipInfo]:
    try:
        with zipfile.ZipFile(source.file) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    except (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error):
        members = []
    source.resume()
    return sorted(members, key=lambda member: member.header_offset)


def _data_start(source: Input, header_offset: int) -> int | None:
    header = source.read_at(header_offset, _LOCAL_HEADER.size) if header_offset >= 0 else b""
    if len(header) < _LOCAL_HEADER.size or not header.startswith(MAGIC):
        return None
    return header_offset + len(header) + sum(_LOCAL_HEADER.unpack(header)[1:])
