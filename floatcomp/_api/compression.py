"""`compress`: an array in memory to bytes."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from floatcomp._api import arguments, masks
from floatcomp.container import Header, short, tiling
from floatcomp.container.layout import Layout, Shape, one_tile
from floatcomp.engine import tiled, tiles
from floatcomp.frontends.protocol import Options


def compress(
    array: ArrayLike,
    *,
    level: int = 5,
    codec: str = "auto",
    chunks: Sequence[int] | int | None = None,
    segments: ArrayLike | None = None,
    threads: int | None = None,
) -> bytes:
    """Compress an array, keeping every bit, its dtype, shape, memory order and mask.

    Args:
        array: An array of any fixed-size dtype. It is never modified.
        level: From 1 (fastest) to 9 (smallest).
        codec: "auto", or a published codec: "fpc", "hexdelta", "match" or "masscomp".
        chunks: The shape of a tile, the unit of slicing and of parallel work.
        segments: The lengths of the pieces, along the first axis, of a ragged array.
        threads: By default, as many as the process has cores. The result does not depend on it.

    Returns:
        Bytes for `decompress`, which are also a valid .fcz file.
    """
    level, codec = arguments.level(level), arguments.codec(codec)
    threads = arguments.threads(threads)
    mask = None
    if type(array) is np.ndarray:
        parts = [array]
    elif masks.is_masked(array := as_array(array)):
        parts, mask = masks.split(array)
    else:
        parts = [array]
    values = parts[0]
    fortran = values.flags.fnc
    # Fields can be renamed in place, so a record dtype is no key for the cache.
    describe = _short_prefix.__wrapped__ if values.dtype.names else _short_prefix
    prefix = describe(values.dtype, values.shape, fortran)  # or refuses the dtype
    lengths = None if segments is None else _segment_lengths(segments, values.shape)
    if codec != "auto":
        from floatcomp.codecs import published

        published.check(values.dtype, values.shape, codec)
    if chunks is None and values.nbytes <= tiling.single_chunk_bytes(level):
        if mask is None:
            coded = (
                tiles.encode_values(values, level, codec, lengths) if values.nbytes else (0, b"")
            )
            return short.write(prefix, *coded)
        tile = one_tile(values.shape)
    elif (wanted := arguments.lengths("chunks", chunks, 1)) is not None:
        tile = tiling.fit_chunks(wanted, values.shape, values.dtype)
        if mask is None and values.nbytes and tile == values.shape:
            return short.write(prefix, *tiles.encode_values(values, level, codec, lengths))
    else:
        in_order = codec != "auto" or lengths is not None
        tile = tiling.choose_tile(values.shape, values.itemsize, level, in_order=in_order)

    layout = Layout(values.dtype, values.shape, tile, fortran)
    return tiled.encode(layout, parts, mask, Options(level, codec), lengths, threads)


def as_array(array: Any) -> np.ndarray:
    """A plain array, or a masked one if that is what a netCDF variable or a list of them holds."""
    if isinstance(array, str | bytes) and not isinstance(array, np.generic):
        raise TypeError(
            f"expected an array, not {type(array).__name__}: use np.frombuffer for raw values, "
            "or floatcomp.compress_file for a file"
        )
    if isinstance(array, list | tuple) and masks.any_masked(array):
        return np.ma.array(array)
    values = np.asanyarray(array)
    return values if masks.is_masked(values) else np.asarray(values)


@functools.lru_cache(maxsize=256)
def _short_prefix(dtype: np.dtype, shape: Shape, fortran: bool) -> bytes:
    arguments.axes("the array", len(shape))
    return short.prefix(Header(arrays=(Layout(dtype, shape, one_tile(shape), fortran),)))


def _segment_lengths(segments: ArrayLike, shape: Shape) -> np.ndarray:
    lengths = np.asarray(segments)
    if lengths.ndim != 1 or (lengths.size and lengths.dtype.kind not in "iu"):
        raise TypeError("segments must be a flat sequence of integers")
    if not shape:
        raise ValueError("segments split the first axis, and a 0-d array has none")
    if lengths.size and lengths.min() < 0:
        raise ValueError(f"segments must not be negative, but one is {lengths.min()}")
    if (total := sum(lengths.tolist())) != shape[0]:
        raise ValueError(f"segments add up to {total:,}, but the first axis has {shape[0]:,}")
    return lengths.astype(np.int64)
