"""Decodes the arrays that an archive kept as they were. Faults raise ValueError."""

import binascii
import html
import struct
import zlib

import numpy as np
import pybase64
import zstandard

from floatcomp._errors import FloatcompError
from floatcomp.codecs.published import numpress_stream
from floatcomp.frontends.ms.vocabulary import DICTIONARY_ZSTD, SHUFFLED_ZSTD, ZLIB, ZSTD

_ALWAYS_ALLOWED = 1 << 22
_DEFLATE_RATIO = 1032  # no deflate stream expands further


def from_base64(text: str) -> bytes:
    digits = "".join(html.unescape(text).split())
    try:
        return pybase64.b64decode(digits + "=" * (-len(digits) % 4), validate=True)
    except (binascii.Error, ValueError):
        raise ValueError("its text is not valid base64") from None


def decode(
    data: bytes, dtype: str | None, wrapper: str | None, numpress: str | None, count: int | None
) -> np.ndarray:
    """The values in native byte order. `count` is how many the file declares."""
    if wrapper not in (None, ZLIB, ZSTD, SHUFFLED_ZSTD, DICTIONARY_ZSTD):
        raise ValueError(f"its encoding, {wrapper!r}, is not one that floatcomp reads")
    if not data:
        return np.empty(0, np.dtype(None if numpress else dtype).newbyteorder("="))
    declared = 32 * (count or 0)  # bytes of pairs of doubles, with room to spare
    limit = max(_ALWAYS_ALLOWED, 16 * len(data), min(declared, _DEFLATE_RATIO * len(data)))
    if wrapper is not None:
        data = (_inflate if wrapper == ZLIB else _unzstd)(data, limit)
        if len(data) > limit:
            raise ValueError(f"it expands to more than {limit:,} bytes, which is out of proportion")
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


def _inflate(data: bytes, limit: int) -> bytes:
    inflater = zlib.decompressobj()
    try:
        plain = inflater.decompress(data, limit + 1)
    except zlib.error as error:
        raise ValueError(f"its zlib stream is invalid ({error})") from None
    if len(plain) <= limit and not inflater.eof:
        raise ValueError("its zlib stream is cut short")
    return plain


def _unzstd(data: bytes, limit: int) -> bytes:
    """A few bytes at a time, since the decompressor takes no limit and zstd expands very far."""
    decompressor, parts, size = zstandard.ZstdDecompressor().decompressobj(), [], 0
    try:
        for start in range(0, len(data), 1024):
            parts.append(decompressor.decompress(data[start : start + 1024]))
            size += len(parts[-1])
            if size > limit or decompressor.eof:
                return b"".join(parts)
    except zstandard.ZstdError as error:
        raise ValueError(f"its zstd stream is invalid ({error})") from None
    raise ValueError("its zstd stream is cut short")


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
