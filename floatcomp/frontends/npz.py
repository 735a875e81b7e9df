"""NumPy's .npz files: a zip archive of .npy files, stored or deflated."""

import itertools
import zipfile
import zlib

from floatcomp.frontends import deflated, npy, zipped
from floatcomp.frontends.contract import Hints, Options, Plan
from floatcomp.io.inputs import Input

_MAX_ARRAYS = 100_000
_MOST_NAME_BYTES = 8 << 20  # of all, so that the header has room for them

matches = zipped.matches


def plan(source: Input, options: Options, hints: Hints) -> Plan | None:
    result = Plan("npz")
    growth = kept = 0
    starts, unmodelled = list[int](), dict[str, None]()
    for member, start, stream in itertools.islice(zipped.members(source, ".npy"), _MAX_ARRAYS):
        size, name = member.compress_size, member.filename.removesuffix(".npy")
        unmodelled[name] = None
        if member.compress_type == zipfile.ZIP_STORED:
            head = source.read_at(start, min(size, npy.MAX_HEADER_BYTES))
        elif stream:
            size, count = stream.size, min(stream.size + 64, npy.MAX_HEADER_BYTES)
            head = zlib.decompressobj(-15).decompress(source.read_at(start, 2 * count), count)
        else:
            kept += 1
            continue
        if not (found := npy.describe(head)):
            continue
        fitting = hints.chunks if hints.chunks and len(hints.chunks) == len(found.shape) else None
        layout = found.place(start + growth, options, fitting)
        if layout.end > start + growth + size:
            continue
        result.arrays.append(layout)
        result.names.append(name)
        del unmodelled[name]
        if stream:
            starts.append(start)
            growth += stream.size - (stream.end - start)
    names = [*result.names, *unmodelled]
    fits = len(names) < _MAX_ARRAYS and len("".join(names).encode()) <= _MOST_NAME_BYTES
    result.names = names if fits else []
    if starts:
        result.streams = deflated.Streams.at(source, starts, growth)
    if kept:
        result.notes.append(
            f"{kept:,} compressed arrays are damaged or not deflated, and were kept"
        )
    return result if result.arrays or kept else None
