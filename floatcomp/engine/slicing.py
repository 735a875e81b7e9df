"""Reads selections from the arrays of an archive, decoding only the tiles that they touch."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from floatcomp import _budget
from floatcomp.container import Archive, check_limit
from floatcomp.container.layout import Layout, Shape
from floatcomp.container.slabs import Slab
from floatcomp.container.tiling import BAND_BYTES
from floatcomp.engine import losses, tiles
from floatcomp.engine.cache import Cache
from floatcomp.engine.selection import Picks, copy_picked, shifted
from floatcomp.engine.threads import run_ordered

CACHE_BYTES = BAND_BYTES * 5 // 4  # so that reading row after row decodes each tile once


class Access(NamedTuple):
    """The keywords that the reading calls share."""

    threads: int | None = None
    max_bytes: int | None = None
    partial: bool = False
    base: Any = None

    def budget(self) -> _budget.DecodeBudget:
        """For decoding one chunk, unless the whole call has a budget."""
        return _budget.DecodeBudget(None if _budget.current() else self.max_bytes)


class _Overlap(NamedTuple):
    """Along one axis: a tile's number and length, its picks, and where they go in the result."""

    number: int
    length: int
    inside: Picks
    outside: slice


class TiledArray:
    """An array of an archive. Picks and results have the stored axes, and at least one."""

    def __init__(
        self, archive: Archive, layout: Layout, slabs: list[Slab], access: Access, cache: Cache
    ) -> None:
        self.layout, self.slabs = layout, slabs
        self._archive, self._access, self._cache = archive, access, cache

    def slab_at(self, row: int) -> int:
        return bisect.bisect_right(self.slabs, row, key=lambda slab: slab.row) - 1

    def touched_bytes(self, picks: Sequence[Picks]) -> int:
        lengths = (sum(overlap.length for overlap in axis) for axis in self._overlaps(picks))
        return math.prod(lengths) * self.layout.dtype.itemsize

    def read(self, picks: Sequence[Picks], out: np.ndarray) -> None:
        for _ in run_ordered(self._jobs(picks, out), self._access.threads):
            pass

    def _overlaps(self, picks: Sequence[Picks]) -> Iterator[list[_Overlap]]:
        for axis, chosen in enumerate(picks):
            overlaps, first = [], 0
            while first < len(chosen):
                number, start, length = self._tile_at(axis, int(chosen[first]))
                last = bisect.bisect_left(chosen, start + length, first)
                inside = shifted(chosen[first:last], start)
                overlaps.append(_Overlap(number, length, inside, slice(first, last)))
                first = last
            yield overlaps

    def _tile_at(self, axis: int, position: int) -> tuple[int, int, int]:
        """The number, start and length along `axis` of the tiles that hold a position."""
        if axis == 0:
            number = self.slab_at(position)
            return number, self.slabs[number].row, self.slabs[number].rows
        step = self.layout.tile[axis]
        number = position // step
        return number, number * step, min(step, self.layout.shape[axis] - number * step)

    def _jobs(self, picks: Sequence[Picks], out: np.ndarray) -> Iterator[Callable[[], None]]:
        for overlaps in itertools.product(*self._overlaps(picks)):
            tile = 0
            for overlap, count in zip(overlaps[1:], self.layout.grid, strict=True):
                tile = tile * count + overlap.number
            frame = self.slabs[overlaps[0].number].frames[tile]
            _, shape, inside, outside = zip(*overlaps, strict=True)
            job = functools.partial(self._copy, frame, shape, inside, out[outside])
            if self._key(frame) in self._cache:
                job()  # not worth a thread
            else:
                yield job

    def _copy(self, frame: int, shape: Shape, picks: Sequence[Picks], out: np.ndarray) -> None:
        size = math.prod(shape) * out.itemsize
        check_limit(size, self._access.max_bytes, "a chunk")
        if out.shape == shape and self._key(frame) not in self._cache:
            self._decode(frame, out)
        else:
            values = self._cache.fetch(
                self._key(frame),
                lambda: self._decode(frame, tiles.allocate(shape, out.dtype)),
                size,
            )
            copy_picked(out, values, picks)

    def _key(self, frame: int) -> Hashable:
        return frame

    def _decode(self, frame: int, out: np.ndarray) -> np.ndarray:
        with self._access.budget():
            tiles.decode_tile(
                self.layout, self._archive.read(frame), out, frame, self._archive.base
            )
        if not self._access.partial:
            losses.require_original(self._archive, self._archive.entries[frame], out)
        return out


def read_part(part: Any, picks: Sequence[Picks], out: np.ndarray) -> None:
    """Fill `out` with picks along the user's axes, from a `TiledArray` or its like."""
    if out.nbytes:
        if part.layout.transposed:
            picks, out = picks[::-1], out.T
        part.read(picks or [range(1)], np.atleast_1d(out))
