"""An array in an archive, read slice by slice."""

import bisect
import functools
import itertools
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from floatcomp import _html
from floatcomp._api import masks
from floatcomp._api.decompression import require_array
from floatcomp._budget import DecodeBudget
from floatcomp.container import Archive, check_limit
from floatcomp.container.layout import Layout, Shape, extents
from floatcomp.container.slabs import Slab, finished_arrays
from floatcomp.container.tiling import BAND_BYTES
from floatcomp.engine.selection import Picks, split_index
from floatcomp.engine.threads import run_ordered
from floatcomp.engine.tiled import read_tile
from floatcomp.engine.tiles import allocate, copy_bits
from floatcomp.io import paths

_CACHE_BYTES = BAND_BYTES * 5 // 4  # so that reading row after row decodes each tile once


class _Overlap(NamedTuple):
    """Along one axis: a tile's number, its picked positions, and where they go in the result."""

    number: int
    inside: slice | np.ndarray
    outside: slice
    whole: bool


class ArrayReader:
    """Made by `floatcomp.open`. Indexing follows NumPy, and reads only the chunks it touches.

    Any number of threads may read at once. `complete` is False if the writer has not closed the
    file, or it is cut short; the array then has the rows that were finished when it was opened.
    """

    def __init__(self, origin: Any, threads: int | None, max_bytes: int | None) -> None:
        self._threads, self._max_bytes = threads, max_bytes
        self._cache, self._cached_bytes = OrderedDict[int, np.ndarray](), 0
        self._lock = threading.Lock()
        with paths.naming(origin):
            self._archive = Archive(origin, without_index="scan")
            try:
                self._mask = require_array(self._archive.header).mask
                self._arrays = finished_arrays(self._archive)
            except BaseException:
                self._archive.close()
                raise
        path = self._archive.source.path
        self._path = path and path.absolute()
        layout = self._arrays[0][0]
        self.shape: Shape = layout.user_shape
        self.dtype: np.dtype = layout.dtype
        self.complete: bool = self._archive.summary is not None
        self.chunks: Shape = layout.tile[::-1] if layout.transposed else layout.tile

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a 0-d array has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        budget = min(BAND_BYTES, self._max_bytes or BAND_BYTES)
        row_bytes = self.nbytes // max(len(self), 1)
        step = max(min(self.chunks[0], budget // max(row_bytes, 1)), 1)
        return (row for start in range(0, len(self), step) for row in self[start : start + step])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("a compressed array cannot be read without making a copy")
        if self._mask:
            raise TypeError("a plain array would drop the mask of this one: index it with [...]")
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Any:
        if self._archive.source.closed:
            raise ValueError("the array is closed")
        if isinstance(key, str) and self.dtype.names:
            return self[...][key]
        picks, rest = split_index(key, self.shape)
        with paths.naming(self._path):
            parts = [self._read(layout, slabs, picks) for layout, slabs in self._arrays]
        return masks.join(parts, self._mask)[rest]

    def _read(self, layout: Layout, slabs: list[Slab], picks: list[Picks]) -> np.ndarray:
        shape = tuple(map(len, picks))
        check_limit(math.prod(shape) * layout.dtype.itemsize, self._max_bytes, "the selection")
        result = allocate(shape, layout.dtype, layout.fortran)
        if result.nbytes:
            stored = np.atleast_1d(result.T if layout.transposed else result)
            picks = (picks[::-1] if layout.transposed else picks) or [range(1)]
            for _ in run_ordered(self._jobs(layout, slabs, picks, stored), self._threads):
                pass
        return result

    def _jobs(
        self, layout: Layout, slabs: list[Slab], picks: list[Picks], out: np.ndarray
    ) -> Iterator[Callable[[], None]]:
        def slab_at(row: int) -> tuple[int, int, int]:
            number = bisect.bisect_right(slabs, row, key=lambda slab: slab.row) - 1
            return number, slabs[number].row, slabs[number].row + slabs[number].rows

        def tile_at(axis: int, position: int) -> tuple[int, int, int]:
            number, step = position // layout.tile[axis], layout.tile[axis]
            return number, number * step, min((number + 1) * step, layout.shape[axis])

        finders: list[Any] = [slab_at]
        finders += [functools.partial(tile_at, axis) for axis in range(1, len(picks))]
        for overlaps in itertools.product(*map(_overlaps, picks, finders)):
            slab, tile = slabs[overlaps[0].number], 0
            for overlap, count in zip(overlaps[1:], layout.grid, strict=True):
                tile = tile * count + overlap.number
            number, shape = slab.frames[tile], extents(layout.box(slab.row, slab.rows, tile))
            job = functools.partial(self._copy, layout, number, shape, overlaps, out)
            if number in self._cache:
                job()  # not worth a thread
            else:
                yield job

    def _copy(
        self,
        layout: Layout,
        number: int,
        shape: Shape,
        overlaps: tuple[_Overlap, ...],
        out: np.ndarray,
    ) -> None:
        target = out[tuple(overlap.outside for overlap in overlaps)]
        values = self._cache.get(number)
        if values is None:
            check_limit(self._archive.entries[number].size, self._max_bytes, "a chunk")
            if all(overlap.whole for overlap in overlaps):
                return self._decode(layout, number, target)
            values = allocate(shape, layout.dtype)
            self._decode(layout, number, values)
        self._remember(number, values)
        opaque = np.dtype((np.void, layout.dtype.itemsize))
        picked = values.view(opaque)
        for axis, overlap in enumerate(overlaps):
            picked = picked[(*[slice(None)] * axis, overlap.inside)]
        copy_bits(target, picked.view(layout.dtype))

    def _decode(self, layout: Layout, number: int, out: np.ndarray) -> None:
        with DecodeBudget(self._max_bytes):
            read_tile(self._archive, layout, number, out)

    def _remember(self, number: int, values: np.ndarray) -> None:
        with self._lock:
            if self._cache.pop(number, None) is None:
                self._cached_bytes += values.nbytes
            self._cache[number] = values
            while self._cached_bytes > _CACHE_BYTES and len(self._cache) > 1:
                self._cached_bytes -= self._cache.popitem(last=False)[1].nbytes

    def close(self) -> None:
        self._archive.close()
        with self._lock:
            self._cache.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._path is None:
            raise TypeError("only an array that was opened by its path can be pickled")
        return ArrayReader, (self._path, self._threads, self._max_bytes)

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        """Names the contents, so that Dask never takes a rewritten file for the old one."""
        return "floatcomp", self.shape, str(self.dtype), self._archive.fingerprint()

    def __repr__(self) -> str:
        state = "" if self.complete else ", incomplete"
        return f"<floatcomp array: {self.dtype} {self.shape}{state}>"

    def _repr_html_(self) -> str:
        stored = self._archive.source.size
        facts = {
            "file": self._path,
            "dtype": self.dtype,
            "shape": self.shape,
            "chunks": self.chunks,
            "size": f"{self.nbytes:,} \u2192 {stored:,} bytes",
            "ratio": f"{self.nbytes / stored:.2f}",
        }
        notes = [] if self.complete else ["Incomplete: only the finished rows are shown."]
        return _html.summary("floatcomp array", _html.facts(facts), notes=notes)


def _overlaps(picks: Picks, find: Callable[[int], tuple[int, int, int]]) -> list[_Overlap]:
    """`find` gives the number, start and stop of the tile that holds a position."""
    overlaps, first = [], 0
    while first < len(picks):
        number, start, stop = find(int(picks[first]))
        last = bisect.bisect_left(picks, stop, first)
        part = picks[first:last]
        if isinstance(part, range):
            inside: slice | np.ndarray = slice(part[0] - start, part[-1] - start + 1, part.step)
        else:
            inside = part - start
        overlaps.append(_Overlap(number, inside, slice(first, last), len(part) == stop - start))
        first = last
    return overlaps
