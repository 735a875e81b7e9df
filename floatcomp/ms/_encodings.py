"""Decodes the arrays that an archive kept as they were. Faults raise ValueError."""

import binascii
import re
import struct
import zlib
from typing import Any

import numpy as np
import pybase64
import zstandard

from floatcomp._errors import FloatcompError
from floatcomp.codecs.published import numpress_stream
from floatcomp.frontends.ms.vocabulary import (
    DICTIONARY_ZSTD,
    EXTERNAL,
    SHUFFLED_ZSTD,
    ZLIB,
    ZSTD,
    Encoding,
)

_ALWAYS_ALLOWED = 1 << 22
_DEFLATE_RATIO = 1032  # no deflate stream expands further
_STEPS = {ZLIB: 1 << 14, ZSTD: 1 << 10}  # bytes that expand to 32 MiB at most
# The header of zlib, of zstd, and of a frame that zstd skips. Other bytes at the end are padding.
_STREAM_START = re.compile(rb"x[\x01\x5e\x9c\xda]|\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18")


def from_base64(text: str) -> bytes:
    digits = "".join(text.split())
    try:
        return pybase64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    except (binascii.Error, ValueError):
        raise ValueError("its text is not valid base64") from None


def decode(data: bytes, encoding: Encoding, count: int | None) -> list[np.ndarray]:
    """The values in native byte order, as two arrays for pairs. The file declares `count`."""
    if EXTERNAL in str(encoding.wrapper):
        raise ValueError("the values lie in a separate file (.ibd)")
    if not data and count:
        raise ValueError(f"{count:,} values are declared, but the text is empty")
    values = _values(data, encoding, count)
    if encoding.pairs and values.size % 2:
        raise ValueError("the number of values is odd")
    return [values[::2].copy(), values[1::2].copy()] if encoding.pairs else [values]


def _values(data: bytes, encoding: Encoding, count: int | None) -> np.ndarray:
    dtype, wrapper, numpress, _ = encoding
    if wrapper not in (None, ZLIB, ZSTD, SHUFFLED_ZSTD, DICTIONARY_ZSTD):
        raise ValueError(f"its encoding, {wrapper!r}, is not one that floatcomp reads")
    if not data:
        return np.empty(0, np.dtype(None if numpress else dtype).newbyteorder("="))
    declared = 32 * (count or 0)  # bytes of pairs of doubles, with room to spare
    limit = max(_ALWAYS_ALLOWED, 16 * len(data), min(declared, _DEFLATE_RATIO * len(data)))
    if wrapper is not None:
        data = _expand(data, ZLIB if wrapper == ZLIB else ZSTD, limit)
    if numpress:
        try:
            return numpress_stream.decode(numpress, data) if data else np.empty(0)
        except FloatcompError as error:
            raise ValueError(str(error)) from None
    if dtype is None:
        raise ValueError("the file does not state the type of its values")
    stored = np.dtype(dtype)
    if wrapper == DICTIONARY_ZSTD:
        values = _look_up(data, stored, count)
    else:
        values = _view(data, stored, shuffled=wrapper == SHUFFLED_ZSTD)
    return values.astype(stored.newbyteorder("="))


def _expand(data: bytes, wrapper: str, limit: int) -> bytes:
    """All the streams that follow each other. A few bytes at a time, since zstd takes no limit."""
    start: Any = (
        zlib.decompressobj if wrapper == ZLIB else zstandard.ZstdDecompressor().decompressobj
    )
    stream, parts, size, position = start(), [], 0, 0
    try:
        while part := data[position : position + _STEPS[wrapper]]:
            parts.append(stream.decompress(part))
            size, position = size + len(parts[-1]), position + len(part)
            if size > limit:
                raise ValueError(f"it expands past {limit:,} bytes, which is out of proportion")
            if stream.eof:
                position -= len(stream.unused_data)
                if not _STREAM_START.match(data, position):
                    return b"".join(parts)
                stream = start()
    except (zlib.error, zstandard.ZstdError) as error:
        raise ValueError(f"its {wrapper} stream is invalid ({error})") from None
    raise ValueError(f"its {wrapper} stream is cut short")


def _view(data: bytes, dtype: np.dtype, shuffled: bool) -> np.ndarray:
    if len(data) % dtype.itemsize:
        raise ValueError(f"its {len(data):,} bytes are not a whole number of {dtype.name} values")
    raw = np.frombuffer(data, np.uint8)
    return (raw.reshape(dtype.itemsize, -1).T.ravel() if shuffled else raw).view(dtype)


def _look_up(data: bytes, dtype: np.dtype, count: int | None) -> np.ndarray:
    """Writers disagree on the width of an index, so the declared count decides where it can."""
    if not data:
        return np.empty(0, dtype)
    start, entries = struct.unpack("<QQ", data[:16].ljust(16, b"\xff"))
    if start != 16 + entries * dtype.itemsize or start > len(data):
        raise ValueError("its dictionary is invalid")
    widths = [width for width in (1, 2, 4, 8) if entries <= 256**width]
    width = next((w for w in widths if w * (count or 0) == len(data) - start), widths[0])
    indices = _view(data[start:], np.dtype(f"<u{width}"), shuffled=True)
    if indices.size and indices.max() >= entries:
        raise ValueError("an index lies outside its dictionary")
    return _view(data[16:start], dtype, shuffled=True)[indices.astype(np.intp)]
