"""NIfTI-1 and NIfTI-2, in one file: a fixed header, then a volume in Fortran order."""

import math
import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

from floatcomp.frontends.mapped.arrange import planner
from floatcomp.frontends.mapped.found import Found, Left, contiguous

# By the size of the header: its magic, where that lies, and how to unpack shape, type and offset.
_VERSIONS = {348: (b"n+1\0", 344, "40x8h14xh36xf"), 540: (b"n+2\0", 4, "12xh2x8q88xq")}
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 32: "c8", 64: "f8", 256: "i1", 512: "u2"}
_TYPES |= {768: "u4", 1024: "i8", 1280: "u8", 1792: "c16", 128: "u1", 2304: "u1"}
_COLOURS = {128: 3, 2304: 4}


def _version(head: bytes) -> tuple[str, int] | None:
    """The byte order and the size of the header."""
    for size, (magic, place, _) in _VERSIONS.items():
        for order in "<>":
            if head.startswith(struct.pack(order + "i", size)) and head.startswith(magic, place):
                return order, size
    return None


def matches(head: bytes) -> bool:
    return _version(head) is not None


def arrays(file: BinaryIO) -> Iterator[Found | Left]:
    head = file.read(max(_VERSIONS))
    order, size = _version(head) or ("", 0)
    *fields, offset = struct.unpack_from(order + _VERSIONS[size][2], head)
    code = fields.pop(-1 if size == min(_VERSIONS) else 0)
    shape = fields[1 : fields[0] + 1]
    if (
        not 0 < fields[0] < len(fields)
        or min(shape) < 0
        or math.prod(shape) > file.seek(0, os.SEEK_END)
    ):
        raise ValueError("its header gives no shape that fits the file")
    if code not in _TYPES:
        yield Left("volume", f"the type {code}")
        return
    stored = (*shape[::-1], *[_COLOURS.get(code, 0)] * (code in _COLOURS))
    yield contiguous(
        "volume", order + _TYPES[code], stored, max(int(offset), size + 4), fortran=True
    )


plan = planner("NIfTI", arrays)
