"""Turns the tiles of an array into frames, and back."""

import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from floatcomp import _scratch, codecs
from floatcomp._binary import Coded
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.container.frames import TILE, Frame, checksum
from floatcomp.container.layout import Layout
from floatcomp.frontends.contract import Options

_FOREIGN_ORDER = ">" if sys.byteorder == "little" else "<"


def allocate(shape: tuple[int, ...], dtype: np.dtype, fortran: bool = False) -> np.ndarray:
    # Unlike np.empty, this keeps strings of no characters.
    return np.ndarray(shape, dtype, order="F") if fortran else np.ndarray(shape, dtype)


def copy_bits(target: np.ndarray, source: np.ndarray) -> None:
    """Copy between dtypes that differ at most in byte order, padding bytes included."""
    dtype = source.dtype
    if dtype.kind in "iufc" and dtype.char not in "gG":
        target[...] = source
        return
    opaque = np.dtype((np.void, dtype.itemsize))
    target.view(opaque)[...] = source.view(opaque)
    if dtype.byteorder != target.dtype.byteorder and not (dtype.isnative and target.dtype.isnative):
        target.byteswap(inplace=True)


def _is_codable(values: np.ndarray) -> bool:
    flags = values.flags
    return flags.c_contiguous and flags.aligned and values.dtype.byteorder != _FOREIGN_ORDER


def _codable_like(values: np.ndarray) -> np.ndarray:
    dtype = values.dtype
    return _scratch.empty(
        values.shape, dtype.newbyteorder("=") if dtype.byteorder == _FOREIGN_ORDER else dtype
    )


def snapshot(values: np.ndarray) -> np.ndarray:
    """A copy that the codecs can take.

    They pass over a tile many times, and size their buffers by the first passes. So they must not
    see the caller's memory, which another thread or process may write to.
    """
    if values.dtype.kind in "iuf" and values.dtype.isnative and values.itemsize <= 8:
        return _scratch.copy(values)
    copy = _codable_like(values)
    copy_bits(copy, values)
    return copy


def codable(values: np.ndarray) -> np.ndarray:
    return values if _is_codable(values) else snapshot(values)


def decode_into(out: np.ndarray, decode: Callable[..., object], *arguments: object) -> None:
    """`decode(*arguments, values)` fills `out` itself if that is contiguous and in native order."""
    decode(*arguments, values := out if _is_codable(out) else _codable_like(out))
    if values is not out:
        copy_bits(out, values)


def _buffer(values: np.ndarray) -> np.ndarray:
    """Dates, float8, and records that hold them, do not support the buffer protocol."""
    return (
        values
        if values.dtype.kind in "fiu" and values.itemsize > 1
        else values.reshape(-1).view(np.uint8)
    )


def encode_parts(
    values: np.ndarray, level: int, codec: str, segments: np.ndarray | None
) -> tuple[int, Coded]:
    """The checksum and the payload of a tile, whatever its strides and byte order."""
    values = codable(values)
    return checksum(_buffer(values)), codecs.encode_parts(values, level, codec, segments)


def encode_values(
    values: np.ndarray, level: int, codec: str = "auto", segments: np.ndarray | None = None
) -> tuple[int, bytes]:
    digest, payload = encode_parts(values, level, codec, segments)
    return digest, bytes(payload)


def decode_values(
    frame: Frame, out: np.ndarray, number: int, decode: Callable[..., None] | None = None
) -> None:
    if not _is_codable(out):
        decode_into(out, lambda values: decode_values(frame, values, number, decode))
        return
    try:
        (decode or codecs.decode)(frame.payload, out)
    except CorruptDataError as error:
        raise CorruptDataError(f"chunk {number} cannot be decoded: {error}") from None
    frame.check(_buffer(out), f"chunk {number}")


def encode_tile(
    layout: Layout,
    place: tuple[int, ...],
    values: np.ndarray,
    options: Options,
    segments: np.ndarray | None = None,
) -> Frame:
    """`values` has the stored axes. Codecs always see the axes in the user's order."""
    values, label = codable(values.T if layout.transposed else values), b""
    digest, node = encode_values(values, options.level, options.codec, segments)
    if options.floor and options.codec == "auto":
        node = zstd_lzma.floor(node, values.reshape(-1).view(np.uint8).data, options.level)
    if base := options.base:
        node, used = base.encode(place[0], layout.box(*place[1:]), values, options.level, node)
        label = base.label([used])
    return Frame(TILE, place, values.nbytes, digest, node, label)


def decode_tile(layout: Layout, frame: Frame, out: np.ndarray, number: int, base: Any) -> None:
    decode = base and functools.partial(base.decode, frame.place[0], layout.box(*frame.place[1:]))
    decode_values(frame, out.T if layout.transposed else out, number, decode)


def slab_jobs(
    layout: Layout,
    array: int,
    row: int,
    values: np.ndarray,
    options: Options,
    segments: np.ndarray | None = None,
) -> Iterator[Callable[[], Frame]]:
    """The work of coding `values`, the slab that starts at `row` of the archive's `array`."""
    rows = len(values)

    def encode(number: int) -> Frame:
        tile = snapshot(values[layout.box(0, rows, number)])
        return encode_tile(layout, (array, row, rows, number), tile, options, segments)

    return (functools.partial(encode, number) for number in range(layout.slab_tiles))
