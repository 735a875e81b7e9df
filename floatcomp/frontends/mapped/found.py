"""What a front end finds in a file."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from floatcomp._limits import MAX_BLOCKS
from floatcomp.container import tiling
from floatcomp.container.array_map import Form
from floatcomp.container.layout import Shape

_CUT_BYTES, _MOST_CUTS = 1 << 17, 1 << 12  # of the blocks of a large contiguous array
_APART_BYTES = 1 << 12  # the mean size from which the fields of a record are separate arrays

TOO_MANY_BLOCKS = f"the limit of {MAX_BLOCKS:,} blocks in a file"

Field = tuple[str, np.dtype, Shape, int]  # of a record: name, dtype, shape and offset


class Found(NamedTuple):
    """An array, with an entry for each block of its grid in C order. A missing one has size 0.

    A block may end early, as the last strip of a TIFF image does.
    """

    name: str
    form: Form
    starts: Sequence[int] | np.ndarray
    sizes: Sequence[int] | np.ndarray


class Left(NamedTuple):
    """An array that stays unmodelled. `why` is a noun phrase, such as "packed samples"."""

    name: str
    why: str


Finder = Callable[[BinaryIO], Iterable[Found | Left]]


def contiguous(
    name: str, dtype: Any, shape: Shape, offset: int, stride: int = 0, fortran: bool = False
) -> Found:
    """An array in C order. With a `stride`, its rows start that many bytes apart."""
    dtype = np.dtype(dtype)
    steps = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]
    size, strided = math.prod(shape) * dtype.itemsize, bool(shape) and stride not in (0, steps[0])
    if not size or not shape or (size <= tiling.single_chunk_bytes(1) and not strided):
        form = Form(dtype, shape, shape if size else (1,) * len(shape), fortran=fortran)
        return Found(name, form, [offset] * bool(size), [size] * bool(size))
    most = min(max(size // _MOST_CUTS, _CUT_BYTES), tiling.tile_bytes(1))
    axes = range(min(strided, len(shape) - 1), len(shape))
    axis = next((k for k in axes if steps[k] <= most), axes[-1])
    count = 1 if strided and not axis else _cut(shape[axis], max(most // steps[axis], 1))
    form = Form(dtype, shape, (*[1] * axis, count, *shape[axis + 1 :]), fortran=fortran)
    if math.prod(form.grid) > MAX_BLOCKS:
        return Found(name, form, (), ())  # which `arrange` leaves out
    firsts = np.indices(form.grid[: axis + 1]).reshape(axis + 1, -1).T * form.block[: axis + 1]
    starts = offset + firsts @ [stride or steps[0], *steps[1 : axis + 1]]
    return Found(name, form, starts, np.minimum(shape[axis] - firsts[:, axis], count) * steps[axis])


def _cut(length: int, most: int) -> int:
    """About `most`, and a divisor of `length` if one is near: padding costs a copy."""
    near = np.arange(min(2 * most, length), min(most // 4, length - 1), -1)
    return int(next(iter(near[length % near == 0]), min(most, length)))


def records(
    name: str, fields: Sequence[Field], count: int, offset: int, size: int
) -> Iterator[Found]:
    """`count` records of `size` bytes: an array for each field, or one of records if short."""
    if size >= _APART_BYTES * len(fields) or len(fields) == 1:
        for field, dtype, shape, start in fields:
            yield contiguous(field, dtype, (count, *shape), offset + start, size)
        return
    names, types, shapes, starts = zip(*fields, strict=True)
    formats = list(zip(types, shapes, strict=True))
    described: Any = {"names": names, "formats": formats, "offsets": starts, "itemsize": size}
    yield contiguous(name, np.dtype(described), (count,), offset)
