"""MS-Numpress streams as the integers they hold. Going between the two loses nothing.

`kind` is "linear", "pic" or "slof". Where a fixed point must survive bit for bit, it travels as
the integer that its eight big-endian bytes spell; pic has none, and uses 0.
"""

import struct

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.published.scans import room_for

FIXED_POINT = struct.Struct(">d")


def pack(integers: np.ndarray, linear: bool) -> bytes | int:
    """The body of a linear or pic stream, or the index of an integer that does not fit."""
    out = room_for(5 * integers.size)
    size = kernels.published.numpress.pack(integers, linear, out)
    return out[:size].tobytes() if size >= 0 else ~size


def _unpack(kind: str, stream: bytes) -> np.ndarray:
    """The integers: uint16 for slof, else int64."""
    start = 0 if kind == "pic" else FIXED_POINT.size
    if len(stream) < start:
        raise _cut_short(kind, "its fixed point")
    if kind == "slof":
        if len(stream) % 2:
            raise _cut_short(kind, f"value {(len(stream) - start) // 2:,}")
        return np.frombuffer(stream, np.uint16, -1, start)
    body = np.frombuffer(stream, np.uint8, -1, start)
    integers = np.empty(2 * body.size, np.int64)
    count = kernels.published.numpress.unpack(body, kind == "linear", integers)
    if count < 0:
        raise _cut_short(kind, f"value {~count:,}")
    return integers[:count]


def _cut_short(kind: str, place: str) -> CorruptDataError:
    return CorruptDataError(f"the Numpress {kind} stream is damaged: it ends inside {place}")


def _unscale(kind: str, header: bytes, integers: np.ndarray) -> np.ndarray:
    if kind == "pic" or not integers.size:
        return integers.astype(np.float64)
    (fixed_point,) = FIXED_POINT.unpack_from(header)
    if not fixed_point > 0:  # infinity is what the reference picks for one or two zeros
        raise CorruptDataError(
            f"the Numpress {kind} stream is damaged: its fixed point is {fixed_point}"
        )
    values = np.empty(integers.size)
    unscale = (
        kernels.published.numpress.unscale
        if kind == "linear"
        else kernels.published.numpress.unscale_logarithms
    )
    unscale(integers, fixed_point, values)
    return values


def decode(kind: str, stream: Bytes) -> np.ndarray:
    stream = bytes(stream)
    return _unscale(kind, stream, _unpack(kind, stream))


def to_floats(kind: str, fixed_point_bits: int, integers: np.ndarray) -> np.ndarray:
    """What `decode` would make of the stream that these were split from."""
    integers = np.array(integers, np.int64)
    if kind == "slof":
        integers = np.frombuffer(integers.astype(np.uint16).tobytes(), np.uint16)
    return _unscale(kind, int(fixed_point_bits).to_bytes(8, "big"), integers)


def split(kind: str, stream: Bytes) -> tuple[int, np.ndarray] | None:
    """The fixed point's bits and the int64 values, or None unless `join` would undo this."""
    stream = bytes(stream)
    fixed_point_bits = 0 if kind == "pic" else int.from_bytes(stream[:8], "big")
    try:
        integers = _unpack(kind, stream).astype(np.int64)
        if join(kind, fixed_point_bits, integers) == stream:
            return fixed_point_bits, integers
    except CorruptDataError:
        pass
    return None


def join(kind: str, fixed_point_bits: int, integers: np.ndarray) -> bytes:
    integers = np.require(integers, np.int64, ["C", "A", "W"])
    header = b"" if kind == "pic" else int(fixed_point_bits).to_bytes(8, "big")
    body: bytes | int | None
    if kind == "slof":
        body = None if (integers >> 16).any() else integers.astype("<u2").tobytes()
    else:
        body = pack(integers, kind == "linear")
    if not isinstance(body, bytes):
        raise CorruptDataError(f"the integers of a Numpress {kind} array are out of its range")
    return header + body
