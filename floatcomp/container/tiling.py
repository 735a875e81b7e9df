"""Chooses the tile shape of an array."""

import math

import numpy as np

from floatcomp._limits import MAX_TILE_WORDS
from floatcomp.codecs.levels import LEVELS
from floatcomp.container.layout import Shape, one_tile

BAND_BYTES = 64 << 20  # caps the memory that streaming needs
_TILE_BYTES = 4 << 20
_TOP_LEVEL_TILE_BYTES = 64 << 20
_MOST_ITEMS = 1 << 24  # the codecs widen narrow items, so their memory goes by the count
_LEAST_ITEMS = 1024  # each field of a wide record is planned and described anew in every tile
_SHORT_AXIS = 128  # a last axis up to this long is columns or components, and stays whole
_SLICED_BYTES = 900 << 20  # an array this large is mostly read by planes, not whole
_LEAST_CUTS = 6  # along each long axis of such an array
_LEAST_USER_ROWS = 32  # in a tile of a transposed array, for the predictor
_ALIGNMENT = 16  # of tile lengths, so that vector lanes fill and pairs stay together


def tile_bytes(level: int) -> int:
    return _TOP_LEVEL_TILE_BYTES if LEVELS[level].large_tiles else _TILE_BYTES


def single_chunk_bytes(level: int) -> int:
    """An array up to this size is not cut."""
    return max(tile_bytes(level), 2 * _TILE_BYTES)


def choose_tile(
    shape: Shape, itemsize: int, level: int, *, in_order: bool = False, transposed: bool = False
) -> Shape:
    """A tile that is thick along every axis, or with `in_order` one that is contiguous."""
    shape, itemsize = one_tile(shape), max(itemsize, 1)
    if not shape or math.prod(shape) <= min(single_chunk_bytes(level) // itemsize, _MOST_ITEMS):
        return shape
    budget = min(max(tile_bytes(level) // itemsize, 1), _MOST_ITEMS)
    band_items = max(BAND_BYTES // itemsize, 1)
    budget = max(budget, min(_LEAST_ITEMS, band_items))
    # Axes whose rows overflow a band are taken one index at a time.
    first = next(k for k in range(len(shape)) if math.prod(shape[k + 1 :]) <= band_items)
    ones, shape = (1,) * first, shape[first:]
    row_items = math.prod(shape[1:])
    if in_order:
        return (*ones, _even_cut(shape[0], budget // row_items), *shape[1:])
    limits = [min(shape[0], band_items // row_items), *shape[1:]]
    if transposed and len(shape) > 1:
        # The user's rows run along the last axis, and the tiles of one must fit a reader's cache.
        limits[-1] = min(limits[-1], max(band_items // math.prod(shape[:-1]), _LEAST_USER_ROWS))
    columns = 0 if transposed else len(shape) - 1
    keep_whole = len(shape) > 1 and limits[columns] <= _SHORT_AXIS
    sliced = (
        not LEVELS[level].large_tiles
        and len(shape) > 2
        and math.prod(shape) * itemsize >= _SLICED_BYTES
    )
    tile = list(shape)
    # Short axes go first, and leave what they do not use of their share to the longer ones.
    axes = sorted(range(len(shape)), key=lambda k: (not (keep_whole and k == columns), limits[k]))
    for done, axis in enumerate(axes):
        share = round(budget ** (1 / (len(axes) - done)))
        if keep_whole and axis == columns:
            share = limits[axis]
        elif share < limits[axis] <= share * 3 // 2:
            share = limits[axis]  # two thin halves would predict worse than one whole
        if sliced and not (keep_whole and axis == columns) and shape[axis] >= 3 * _SHORT_AXIS:
            share = min(share, -(-shape[axis] // _LEAST_CUTS))
        tile[axis] = _even_cut(shape[axis], min(share, limits[axis]))
        budget = max(budget // tile[axis], 1)
    return (*ones, *tile)


def _even_cut(length: int, most: int) -> int:
    """The length of the fewest equal parts of at most about `most`."""
    parts = -(-length // max(most, 1))
    part = -(-length // parts)
    if part >= 8 * _ALIGNMENT:
        part += -part % _ALIGNMENT
    return min(part, length)


def fit_chunks(chunks: Shape, shape: Shape, dtype: np.dtype) -> Shape:
    """The caller's tile shape, checked and clipped to the array. -1 takes an axis whole."""
    if len(chunks) != len(shape):
        raise ValueError(
            f"chunks {chunks} has {len(chunks)} axes, but the array has {len(shape)}: {shape}"
        )
    tile = tuple(
        length if wanted == -1 else min(wanted, length)
        for wanted, length in zip(chunks, one_tile(shape), strict=True)
    )
    is_one_word = dtype.kind in "fiu" and dtype.itemsize == 8
    most = MAX_TILE_WORDS if is_one_word else 4 * MAX_TILE_WORDS // max(dtype.itemsize, 4)
    if (count := math.prod(tile)) > most:
        raise ValueError(f"chunks {chunks} hold {count:,} values; the limit is {most:,}")
    return tile
