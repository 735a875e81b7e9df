"""`compress`: an array in memory to bytes."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from floatcomp import _lazy
from floatcomp._api import arguments, masks
from floatcomp._array_likes import as_array, is_masked
from floatcomp.container import Header, short, tiling
from floatcomp.container.layout import Layout, Shape, one_tile
from floatcomp.engine import tiled, tiles
from floatcomp.frontends.contract import Options


def compress(
    array: ArrayLike,
    *,
    level: int = 5,
    codec: str = "auto",
    chunks: Sequence[int] | int | None = None,
    segments: ArrayLike | None = None,
    threads: int | None = None,
    base: Any = None,
) -> bytes:
    """Compress an array, keeping every bit, its dtype, shape, memory order and mask.

    Args:
        array: An array of any fixed-size dtype. It is never modified. An object that NumPy could
            convert only by dropping a unit, labels or a mask, or by rounding, raises TypeError.
        level: From 1 (fastest) to 9 (smallest).
        codec: "auto", or a published codec: "fpc", "hexdelta", "match" or "masscomp".
        chunks: The shape of a tile, the unit of slicing and of parallel work.
        segments: The lengths of the pieces, along the first axis, of a ragged array.
        threads: By default, as many as the process has cores. The result does not depend on it.
        base: An earlier state to code against, which `decompress` then needs too: an array of
            the same shape and dtype, or the path of a file or archive that holds one.

    Returns:
        Bytes for `decompress`, which are also a valid .fcz file.
    """
    level, codec = arguments.level(level), arguments.codec(codec)
    threads = arguments.threads(threads)
    mask = None
    if type(array) is np.ndarray:
        parts = [array]
    elif is_masked(array := as_array(array)):
        parts, mask = masks.split(array)
    else:
        parts = [array]
    values = parts[0]
    fortran = values.flags.fnc
    # Fields can be renamed in place, and metadata is no part of a dtype's hash.
    plain = values.dtype.names is None and values.dtype.metadata is None
    describe = _short_prefix if plain else _short_prefix.__wrapped__
    prefix = describe(values.dtype, values.shape, fortran)  # or refuses the dtype
    lengths = None if segments is None else _segment_lengths(segments, values.shape)
    if codec != "auto":
        with _lazy.importing:
            from floatcomp.codecs import published

        published.check(values.dtype, values.shape, codec)
    if chunks is None and values.nbytes <= tiling.single_chunk_bytes(level):
        tile, is_short = None, mask is None
    elif (wanted := arguments.lengths("chunks", chunks, 1)) is not None:
        tile = tiling.fit_chunks(wanted, values.shape, values.dtype)
        is_short = mask is None and bool(values.nbytes) and tile == values.shape
    else:
        in_order, is_short = codec != "auto" or lengths is not None, False
        tile = tiling.choose_tile(values.shape, values.itemsize, level, in_order=in_order)
    alone = _short_form(prefix, values, level, codec, lengths) if is_short else b""
    if alone and base is None:
        return alone

    with _lazy.importing:
        from floatcomp._api import bases

    tile = tile or one_tile(values.shape)
    layouts = tuple(Layout(part.dtype, values.shape, tile, fortran) for part in parts)
    header, options = Header(arrays=layouts, mask=mask), Options(level, codec)
    with bases.writing(header, options, base) as (header, options):
        data = tiled.encode(header, parts, options, lengths, threads)
    return alone if 0 < len(alone) <= len(data) else data


def _short_form(
    prefix: bytes, values: np.ndarray, level: int, codec: str, segments: np.ndarray | None
) -> bytes:
    if not values.nbytes:
        return short.write(prefix, 0, b"")
    return short.write(prefix, *tiles.encode_parts(tiles.snapshot(values), level, codec, segments))


@functools.lru_cache(maxsize=256)
def _short_prefix(dtype: np.dtype, shape: Shape, fortran: bool) -> bytes:
    arguments.axes("the array", len(shape))
    return short.prefix(Header(arrays=(Layout(dtype, shape, one_tile(shape), fortran),)))


def _segment_lengths(segments: ArrayLike, shape: Shape) -> np.ndarray:
    lengths = np.array(segments)
    if lengths.ndim != 1 or (lengths.size and lengths.dtype.kind not in "iu"):
        raise TypeError("segments must be a flat sequence of integers")
    if not shape:
        raise ValueError("segments split the first axis, and a 0-d array has none")
    if lengths.size and lengths.min() < 0:
        raise ValueError(f"segments must not be negative, but one is {lengths.min()}")
    if (total := sum(lengths.tolist())) != shape[0]:
        raise ValueError(f"segments add up to {total:,}, but the first axis has {shape[0]:,}")
    return lengths.astype(np.int64)
