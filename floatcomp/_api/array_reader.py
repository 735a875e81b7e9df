"""An array in an archive, read slice by slice."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from floatcomp import _html
from floatcomp._api import bases, masks
from floatcomp._errors import CorruptDataError, FloatcompError, RefusedError
from floatcomp.container import Archive, check_limit, dtypes, frames, literals
from floatcomp.container.header import Stated
from floatcomp.container.layout import Layout, Shape
from floatcomp.container.slabs import finished_arrays
from floatcomp.container.tiling import BAND_BYTES
from floatcomp.engine import dumps, losses
from floatcomp.engine.cache import Cache
from floatcomp.engine.selection import Picks, copy_picked, shifted, split_index
from floatcomp.engine.slicing import CACHE_BYTES, Access, TiledArray, read_part
from floatcomp.engine.tiles import allocate
from floatcomp.engine.view import open_view
from floatcomp.frontends import npy
from floatcomp.frontends.contract import Options
from floatcomp.io import paths

Part = TiledArray | dumps.DumpArray


@contextlib.contextmanager
def open_archive(origin: Any, access: Access) -> Iterator[Archive]:
    """With its base, and maybe still growing. It stays open, unless the block fails."""
    with paths.naming(origin), contextlib.ExitStack() as stack:
        archive = stack.enter_context(Archive(origin, without_index="scan"))
        if not (archive.summary or access.partial or archive.header.kind == "array"):
            raise archive.index_error
        bases.attach(archive, access)
        yield archive
        stack.pop_all()


def open_array(origin: Any, stated: Stated, access: Access) -> "ArrayReader":
    with open_archive(origin, access) as archive:
        parts = open_parts(archive, stated, access, cache := Cache(CACHE_BYTES))
        return ArrayReader(archive, parts, access, cache, open_array, stated)


def open_parts(archive: Archive, given: Stated, access: Access, cache: Cache) -> Sequence[Part]:
    """The array that an archive holds, or that was stated to lie in its file; then any mask."""
    header = archive.header
    if header.kept == "npy" and given.offset is None:
        view = open_view(archive, access, cache, unwrap=True)
        if found := npy.describe(bytes(view.read(0, npy.MAX_HEADER_BYTES))):
            require_agreement(layout := found.place(0, Options(), None), given)
            return [dumps.DumpArray(view, layout)]
    if header.holds.is_dump or (given.offset is not None and header.holds.is_file):
        if header.inflated and not header.is_gzip:  # its arrays lie in another file than its own
            header = replace(header, kind="file", arrays=())
        stated = dumps.statement(header, given)
        view = open_view(archive, access, cache, unwrap=True)
        layout = dumps.stated_layout(header, stated, view.size, not losses.ends_early(archive))
        if not archive.summary or [layout.placing] != [model.placing for model in header.arrays]:
            return [dumps.DumpArray(view, layout)]
    elif not header.holds.is_one_array:
        raise header.wrong_kind("an array")
    else:
        masks.check(header)
        require_agreement(header.arrays[0], given)
    return tiled_arrays(archive, access, cache)


def tiled_arrays(archive: Archive, access: Access, cache: Cache) -> list[TiledArray]:
    """Refuses a part of the rows, unless that was asked for, or more are still to come."""
    header, summary, arrays = archive.header, archive.summary, finished_arrays(archive)
    if not access.partial:
        if summary and losses.MISSING_ROWS in summary.notices:
            raise CorruptDataError(
                "the .npy file was cut short before it was compressed: partial=True reads the "
                "rows that it has"
            )
        if summary and header.kind != "array" and losses.ends_early(archive):
            raise losses.refusal("the end of the file")
        if not summary and not _is_growing(archive, arrays[0][0].rows):
            raise archive.index_error
    return [TiledArray(archive, layout, slabs, access, cache) for layout, slabs in arrays]


def require_agreement(layout: Layout, given: Stated) -> None:
    """An array that describes itself is never read as another."""
    shape = layout.user_shape
    wanted = shape if given.shape is None else given.shape
    fits = len(wanted) == len(shape) and all(a in (-1, b) for a, b in zip(wanted, shape))  # noqa: B905
    if not fits or given.offset or (given.dtype is not None and given.dtype != layout.dtype):
        raise RefusedError(
            f"the archive holds {layout.dtype} of shape {shape}, and is no raw dump: leave out "
            "dtype, shape and offset, and use view or reshape on the result"
        )


def _is_growing(archive: Archive, rows: int) -> bool:
    """Whether an archive that has no index, and `rows` finished rows, is as a writer leaves it."""
    header, entries = archive.header, archive.entries
    if header.kind != "array" or header.mask or not header.arrays[0].shape:
        return False
    end = entries[-1].end if entries else archive.start
    index_start = frames.SYNC + bytes([frames.INDEX])
    is_closing = archive.source.read(end, len(index_start)) == index_start
    if archive.index_seen and not is_closing:
        return False  # a frame before the index is damaged
    declared = header.arrays[0].rows  # what it had before anything was appended
    return rows > declared or not declared or (rows == declared and not is_closing)


class ArrayReader:
    """Made by `floatcomp.open`. Indexing follows NumPy, and reads only the chunks it touches.

    Any number of threads may read at once. `complete` is False if the writer has not closed the
    file, or it is cut short; the array then has the rows that were finished when it was opened.
    It is False too if the archive was recovered with a loss.
    """

    def __init__(
        self,
        archive: Archive,
        parts: Sequence[Part],
        access: Access,
        cache: Cache,
        opener: Callable[[Any, Any, Access], "ArrayReader"],
        which: Stated | str,
    ) -> None:
        """`opener(path, which, access)` made it. One that has a name shares its archive."""
        dtypes.require_real(parts[0].layout.dtype)
        self._archive, self._parts, self._access, self._cache = archive, parts, access, cache
        self._opener, self._which = opener, which
        self._ahead: tuple[list[range], list[np.ndarray]] | None = None
        self._path = archive.source.path and archive.source.path.absolute()
        self._mask, layout = archive.header.mask, self._parts[0].layout
        self.shape: Shape = layout.user_shape
        self.dtype: np.dtype = layout.dtype
        self.complete: bool = losses.is_whole(archive) and not (
            archive.summary and losses.MISSING_ROWS in archive.summary.notices
        )
        self.chunks: Shape = layout.tile[::-1] if layout.transposed else layout.tile
        # A writer may replace the frames of an unfinished slab, but never those before them.
        self._frames = len(archive.entries)
        if not archive.summary and isinstance(part := self._parts[-1], TiledArray):
            self._frames = part.slabs[-1].frames[-1] + 1 if part.slabs else 0

    @property
    def attrs(self) -> dict[str, Any]:
        return literals.unpack_attrs(self._archive.header.attrs)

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
        budget = min(BAND_BYTES, self._access.max_bytes or BAND_BYTES)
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
            try:
                parts = self._read_ahead(picks) or self._read(picks)
            except CorruptDataError:
                if base := self._archive.base:  # it may have changed since it was checked
                    base.check(self._archive.entries, self._access.threads)
                raise
        return masks.join(parts, self._mask)[rest]

    def _read(self, picks: Sequence[Picks]) -> list[np.ndarray]:
        shape = tuple(map(len, picks))
        check_limit(math.prod(shape) * self.dtype.itemsize, self._access.max_bytes, "the selection")
        results = [allocate(shape, part.layout.dtype, part.layout.fortran) for part in self._parts]
        for part, result in zip(self._parts, results, strict=True):
            read_part(part, picks, result)
        return results

    def _read_ahead(self, picks: list[Picks]) -> list[np.ndarray] | None:
        """A thin selection across more tiles than the cache holds is read with its neighbours,
        as a loop over such selections would otherwise decode all of those tiles for each."""
        if self.nbytes <= CACHE_BYTES or not all(isinstance(p, range) and p for p in picks):
            return None
        ahead = self._ahead
        if not (ahead and all(map(_contains, ahead[0], picks))):
            if not (window := self._window(picks)):
                return None
            self._ahead = None
            self._ahead = ahead = window, self._read(window)
            self._cache.clear()
        inside = [
            range(len(outer)) if outer == inner else shifted(inner, outer.start)
            for outer, inner in zip(ahead[0], picks, strict=True)
        ]
        results = [allocate(tuple(map(len, picks)), p.dtype, p.flags.fnc) for p in ahead[1]]
        for result, values in zip(results, ahead[1], strict=True):
            copy_picked(result, values, inside)
        return results

    def _window(self, picks: list[Any]) -> list[range] | None:
        """The selection, thickened along its thinnest axis within the tiles that it touches."""
        part = self._parts[0]
        if part.touched_bytes(picks[::-1] if part.layout.transposed else picks) <= CACHE_BYTES:
            return None
        axis = min(
            range(self.ndim), key=lambda k: (picks[k][-1] - picks[k][0] + 1) / self.chunks[k]
        )
        chosen, tile = picks[axis], self.chunks[axis]
        plane_bytes = math.prod(map(len, picks)) // len(chosen) * self.dtype.itemsize
        thickness = min(BAND_BYTES, self._access.max_bytes or BAND_BYTES) // plane_bytes
        start = chosen[0] - chosen[0] % tile % max(thickness, 1)
        window = range(start, min(start + thickness, start - start % tile + tile, self.shape[axis]))
        if len(window) < 2 * len(chosen) or chosen[-1] not in window or not self.complete:
            return None
        return [*picks[:axis], window, *picks[axis + 1 :]]

    def close(self) -> None:
        if not isinstance(self._which, str):
            self._archive.close()
        self._cache.clear()
        self._ahead = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._path is None:
            raise TypeError("only an array that was opened by its path can be pickled")
        state = self.shape, self.complete, self._frames, self._archive.fingerprint(self._frames)
        return self._opener, (self._path, self._which, self._access), state

    def __setstate__(self, state: tuple[Shape, bool, int, int]) -> None:
        """A copy shows what the original does, even if rows were appended since."""
        shape, self.complete, self._frames, fingerprint = state
        if self._archive.fingerprint(self._frames) != fingerprint or shape > self.shape:
            self.close()
            raise FloatcompError(f"{self._path} has changed since this array was opened")
        self.shape = shape

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        """Names the contents, so that Dask never takes a rewritten file for the old one."""
        contents = self._archive.fingerprint(self._frames), self._access.partial
        name = self._which if isinstance(self._which, str) else None
        return "floatcomp", name, self.shape, repr(self._parts[0].layout.placing), *contents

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
        notes = [] if self.complete else ["Incomplete: it is unfinished, or parts were lost."]
        return _html.summary("floatcomp array", _html.facts(facts), notes=notes)


def _contains(outer: range, inner: Any) -> bool:
    return outer == inner or (outer.step == 1 and inner[0] in outer and inner[-1] in outer)
