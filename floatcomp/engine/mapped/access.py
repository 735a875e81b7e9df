"""Random access to a mapped file: any of its bytes, or a selection from one array."""

import functools
from collections.abc import Callable, Hashable, Iterator
from typing import Any, cast

import numpy as np

from floatcomp.container import Archive, check_limit
from floatcomp.container.array_map import ArrayMap
from floatcomp.container.layout import Layout
from floatcomp.container.slabs import Slab
from floatcomp.engine import losses, tiles
from floatcomp.engine.cache import Cache
from floatcomp.engine.mapped.blocks import Tile
from floatcomp.engine.mapped.reading import parts_of
from floatcomp.engine.mapped.writing import read_parts
from floatcomp.engine.pieces import PieceReader
from floatcomp.engine.slicing import CACHE_BYTES, Access, TiledArray
from floatcomp.engine.threads import run_ordered
from floatcomp.io.inputs import Fill


class MappedFile:
    """`size` counts the bytes that can be read: of a cut archive, those before the first lost."""

    def __init__(self, archive: Archive, access: Access, cache: Cache) -> None:
        self._archive, self._access, self._cache = archive, access, cache
        self._reader = PieceReader(archive.header, archive)
        assert self._reader.parts
        self.map, self._frames = self._reader.parts.map, self._reader.parts.frame_numbers
        starts, sizes = self.map.starts, self.map.sizes
        self._order = np.flatnonzero(sizes)[np.argsort(starts[sizes > 0], kind="stable")]
        self._starts = starts[self._order]
        self._block_frames = self._frames.repeat(np.diff(self.map.first_blocks))[self._order]
        lost = self._starts[self._block_frames < 0]
        self.size = self.map.size if archive.summary else int(lost.min(initial=self.map.size))

    def fill(self, offset: int, out: memoryview) -> None:
        for _ in run_ordered(self._jobs(offset, out), self._access.threads):
            pass

    def _jobs(self, offset: int, out: memoryview) -> Iterator[Callable[[], None]]:
        first, stop = self._starts.searchsorted([offset, offset + len(out) - 1], "right")
        blocks, frames = self._order[first - 1 : stop], self._block_frames[first - 1 : stop]
        for frame in dict.fromkeys(frames.tolist()):
            job = functools.partial(self._copy, frame, blocks[frames == frame], offset, out)
            if frame in self._cache:
                job()  # not worth a thread
            else:
                yield job

    def _copy(self, frame: int, blocks: np.ndarray, offset: int, out: memoryview) -> None:
        # So long a read would only flush the cache, and each frame would need fresh memory.
        keep = len(out) <= CACHE_BYTES
        data, base = self._decoded(frame, keep) if frame >= 0 else (None, 0)
        for block in blocks.tolist():
            start = self.map.starts.item(block)
            target = out[max(start - offset, 0) : start - offset + self.map.sizes.item(block)]
            at = self.map.sums.item(block) - base + max(offset - start, 0)
            target[:] = self._lost(len(target)) if data is None else data[at : at + len(target)]

    def part(self, part: int) -> np.ndarray:
        """The bytes of its blocks."""
        frame, start = self._frames.item(part), self.map.part_sums[part]
        size = self.map.bytes_in(range(part, part + 1))
        if frame < 0:
            return np.frombuffer(self._lost(size), np.uint8)
        # The array caches a tile that fills its frame, if it takes only some of it.
        data, base = self._decoded(frame, keep=self._archive.entries[frame].size > size)
        return np.frombuffer(data, np.uint8, size, start - base)

    def _lost(self, size: int) -> memoryview:
        if size and not self._access.partial:
            raise losses.refusal()
        return memoryview(bytes(size))

    def _decoded(self, number: int, keep: bool) -> tuple[memoryview, int]:
        """A frame's bytes, and where they start among those of all parts."""

        def decode() -> tuple[memoryview, int]:
            check_limit(entry.size, self._access.max_bytes, "a chunk")
            frame = self._archive.read(number)
            with self._access.budget():
                data = self._reader.join(frame, number, self._reader.unpack(frame, number))
            return data, self.map.part_sums[parts_of(self.map, entry).start]

        entry = self._archive.entries[number]
        cached = keep or number in self._cache
        return self._cache.fetch(number, decode, entry.size) if cached else decode()

    def named(self) -> dict[str, Callable[[], Any]]:
        return {name: functools.partial(self.array, k) for k, name in enumerate(self.map.names)}

    def array(self, number: int) -> TiledArray:
        """The array `map.names[number]`."""
        form, first = self.map.forms[number], self.map.first_parts[number]
        tile = tuple(items * count for items, count in zip(form.block, form.group, strict=True))
        layout = Layout(form.dtype, form.shape, tile, form.fortran, form.fortran)
        slabs, count = list[Slab](), layout.slab_tiles
        for row, rows in layout.slabs():
            slabs.append(Slab(row, rows, list(range(first, first := first + count))))
        return _MappedArray(self, self._archive, layout, slabs, self._access, self._cache)


class PlainFile(MappedFile):
    """The arrays of a file that is in no archive, whose bytes `fill(offset, out)` reads."""

    def __init__(self, arrays: ArrayMap, fill: Fill, access: Access, cache: Cache) -> None:
        self.map, self._fill, self._access, self._cache = arrays, fill, access, cache
        self._archive = cast(Archive, None)

    def part(self, part: int) -> np.ndarray:
        return read_parts(self.map, self._fill, range(part, part + 1))


class _MappedArray(TiledArray):
    """Its slabs list parts, in place of frames."""

    def __init__(self, file: MappedFile, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._file = file

    def _key(self, frame: int) -> Hashable:
        return "part", frame

    def _decode(self, frame: int, out: np.ndarray) -> np.ndarray:
        tiles.copy_bits(out, Tile(self._file.map, frame).gather(self._file.part(frame))[0])
        return out
