"""HDF5, and so netCDF-4 and MATLAB 7.3, through h5py. No link is followed, and no value read."""

import array
import contextlib
import math
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from floatcomp import _lazy
from floatcomp._limits import MAX_BLOCKS
from floatcomp.codecs import filters
from floatcomp.container import tiling
from floatcomp.container.array_map import Form, parts_along
from floatcomp.frontends.mapped.arrange import planner
from floatcomp.frontends.mapped.found import TOO_MANY_BLOCKS, Found, Left, contiguous
from floatcomp.frontends.mapped.isolation import isolated

_MAGIC = b"\x89HDF\r\n\x1a\n"
_FILTERS = {1: filters.DEFLATE, 2: filters.SHUFFLE, 3: filters.FLETCHER, 32000: filters.LZF}
_CACHE_BYTES = 4 << 20  # of metadata, which takes some twenty times as much in memory
_LEAST_WRITTEN = 4  # with fewer than one chunk in this many, the chunks are stacked instead


def matches(head: bytes) -> bool:
    """A user block may come first, of 512 bytes or a power of two more."""
    starts = (0, *(1 << bits for bits in range(9, len(head).bit_length())))
    return any(head.startswith(_MAGIC, start) for start in starts)


def arrays(file: BinaryIO) -> Iterator[Found | Left]:
    h5py = _lazy.load("h5py")

    def visit(name: bytes, info: Any) -> None:
        if info.type == h5py.h5o.TYPE_DATASET:
            names.append(name)

    names = list[bytes]()
    with h5py.File(file, "r") as root:
        cache = root.id.get_mdc_config()
        cache.max_size = _CACHE_BYTES
        root.id.set_mdc_config(cache)
        h5py.h5o.visit(root.id, visit, info=True)
        for name in names:
            dataset = h5py.h5d.open(root.id, name)
            yield from _dataset(h5py.h5d, dataset, name.decode(errors="replace"))


def _dataset(h5d: Any, dataset: Any, name: str) -> Iterator[Found | Left]:
    offset = dataset.get_offset()
    creation = None if offset else dataset.get_create_plist()
    if creation and creation.get_layout() != h5d.CHUNKED:  # or never written, or in other files
        if creation.get_layout() == h5d.COMPACT:
            yield Left(name, "compact storage, inside the metadata")
    elif (dtype := _dtype(dataset.get_type())).hasobject:
        yield Left(name, "references, or items of variable length")
    elif creation:
        yield from _chunked(name, dtype, dataset, creation)
    elif dataset.get_storage_size():
        yield contiguous(name, dtype, dataset.shape, offset)


def _dtype(kind: Any) -> np.dtype:
    """Opaque if NumPy has no type of the same size."""
    with contextlib.suppress(TypeError, ValueError):
        dtype = np.lib.format.drop_metadata(kind.dtype)
        if dtype.hasobject or dtype.itemsize == kind.get_size():
            return np.dtype([("values", dtype)]) if dtype.shape else dtype
    return np.dtype((np.void, kind.get_size()))


def _chunked(name: str, dtype: np.dtype, dataset: Any, creation: Any) -> Iterator[Found | Left]:
    specs, listed = list[filters.Filter](), array.array("q")
    for code, _, values, label in map(creation.get_filter, range(creation.get_nfilters())):
        if code not in _FILTERS:
            known_as = label.decode(errors="replace").partition(";")[0][:40]
            yield Left(name, f"the filter {code} ({known_as})")
            return
        specs.append(filters.Filter(_FILTERS[code], *values[: _FILTERS[code] == filters.SHUFFLE]))
    form = Form(dtype, dataset.shape, creation.get_chunk(), tuple(specs))
    total, count = math.prod(form.grid), dataset.get_num_chunks()
    if count > MAX_BLOCKS:
        yield Left(name, TOO_MANY_BLOCKS)
        return
    dataset.chunk_iter(lambda chunk: listed.extend((*chunk[2:], *chunk.chunk_offset)))
    chunks = np.asarray(listed).reshape(count, 2 + len(form.shape)).T  # offsets, sizes and corners
    if form.block_bytes > tiling.BAND_BYTES and not specs:
        for offset, _, *corner in chunks.T.tolist():
            yield contiguous(f"{name}{corner}", dtype, form.block, offset)
    elif count and total > min(_LEAST_WRITTEN * count, MAX_BLOCKS):
        stack = Form(dtype, (count, *form.block), (1, *form.block), form.filters)
        yield Found(f"{name} (written chunks)", stack, *chunks[:2])
    elif count:
        columns = np.zeros((2, total), np.int64)
        columns[:, _numbers(chunks[2:], form, dataset)] = chunks[:2]
        yield Found(name, form, *columns)


def _numbers(corners: np.ndarray, form: Form, dataset: Any) -> np.ndarray:
    """The place of each chunk in the C order of the grid."""
    corners //= np.c_[list(form.block)]
    if (corners.max(axis=1) >= form.grid).any():
        # An index for one unlimited axis counts that axis first, which the library fails to undo.
        most = parts_along(dataset.get_space().get_simple_extent_dims(True), form.block)
        axis = most.index(max(most))
        corners[axis], before = np.divmod(corners[axis], math.prod(most[:axis]))
        corners[:axis] = np.unravel_index(before, most[:axis])
    return np.ravel_multi_index(tuple(corners), form.grid)


plan = planner("HDF5", isolated(arrays, "h5py"))
