"""Takes a few large parts of an array or a file, so that the codecs still see its structure."""

import itertools
import math
import random
import re
from typing import Any

import numpy as np

from floatcomp.container import dtypes
from floatcomp.container.layout import Box, Shape
from floatcomp.frontends.ms import mzml, mzxml
from floatcomp.io.inputs import Input

SAMPLE_BYTES = 8 << 20

_PARTS = 4
_THICK = 16  # along each axis, enough for prediction to work
_RECORD_STARTS = {
    mzml.KIND: mzml.DIALECT.record_start,
    mzxml.KIND: mzxml.DIALECT.record_start,
    "sam": re.compile(rb"(?<=\n)"),
}


def item_count(array: Any) -> int:
    """Raises unless the array has values that floatcomp takes."""
    dtypes.to_text(array.dtype)
    if not (count := math.prod(array.shape)) or not array.dtype.itemsize:
        raise ValueError("the array is empty, so there is nothing to measure")
    return count


def blocks(array: Any, limit: int) -> list[np.ndarray]:
    """The whole array if it is within `limit` bytes, or else one block from each quarter."""
    count, most = item_count(array), limit // array.dtype.itemsize
    if isinstance(array, np.ndarray) and array.flags.fnc:
        array = array.T
    if count <= max(most, 1):
        return [read(array, ...)]
    block = block_shape(array.shape, most // _PARTS)
    grid = [length // side for length, side in zip(array.shape, block, strict=True)]
    bounds = sorted({math.prod(grid) * part // _PARTS for part in range(_PARTS + 1)})
    # At even steps, all blocks could fall at one place along the inner axes.
    numbers = itertools.starmap(random.Random(0).randrange, itertools.pairwise(bounds))
    corners = (np.unravel_index(number, grid) for number in numbers)
    return [read(array, box(np.multiply(corner, block).tolist(), block)) for corner in corners]


def block_shape(shape: Shape, most: int) -> Shape:
    """Cuts the outer axes first, so that rows stay whole if they can."""
    block = list(shape)
    for least, axis in itertools.product((_THICK, 1), range(len(shape))):
        fitting = most // (math.prod(block) // block[axis])
        block[axis] = min(block[axis], max(fitting, least))
    return tuple(block)


def box(corner: list[int], shape: Shape) -> Box:
    return tuple(slice(start, start + side) for start, side in zip(corner, shape, strict=True))


def read(array: Any, index: Any) -> np.ndarray:
    """An aligned copy in C order and native byte order, with at least one axis."""
    values = np.asarray(array[index])
    return np.array(values, values.dtype.newbyteorder("="), order="C", ndmin=1)


def file_sample(stream: Input, kind: str, limit: int) -> tuple[bytes, bool]:
    """About `limit` bytes, cut between records, and whether they are the whole file."""
    if stream.origin is None or stream.size is None or stream.size <= limit:
        return stream.read(limit), not stream.read(1)
    parts = []
    for number in range(_PARTS):
        part = stream.read_at(stream.size * number // _PARTS, limit // _PARTS)
        pattern = _RECORD_STARTS.get(kind)
        starts = [match.start() for match in pattern.finditer(part)] if pattern else []
        # The first part keeps the file's header, which tells its kind.
        parts.append(part[starts[0] if number else 0 : starts[-1]] if len(starts) > 1 else part)
    return b"".join(parts), False
