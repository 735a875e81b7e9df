"""Random access to the bytes of the file that an archive holds."""

import bisect
import functools
import math
import os
import tempfile
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from floatcomp._binary import Bytes
from floatcomp._errors import CorruptDataError, RefusedError
from floatcomp.codecs import deflate
from floatcomp.container import Archive, check_limit
from floatcomp.container.frames import MARGINS, PIECE, RECIPES, ZEROS
from floatcomp.container.layout import Shape
from floatcomp.container.slabs import found_slabs, locate
from floatcomp.engine import losses, recipes, tiles
from floatcomp.engine.cache import Cache
from floatcomp.engine.mapped.access import MappedFile
from floatcomp.engine.pieces import PieceReader
from floatcomp.engine.slicing import Access, TiledArray
from floatcomp.engine.threads import run_ordered
from floatcomp.frontends import gzipped, zipped
from floatcomp.frontends.contract import hook
from floatcomp.io.inputs import Input, Window
from floatcomp.io.source import ProcessLock

_BLOCK_BYTES = 8 << 20
_SPOOL_BYTES = 4 << 20  # of a rebuilt deflate stream stay in memory; a longer one goes to disk


class Stretch(NamedTuple):
    """`fill(offset, out)` reads from the bytes that lie between `start` and `stop`."""

    start: int
    stop: int
    fill: Callable[[int, memoryview], object]


class View:
    """Bytes made of stretches, up to the first gap. Any number of threads may read at once."""

    def __init__(self, stretches: Iterable[Stretch], threads: int | None = 1) -> None:
        self._stretches, self._threads, self.size = list[Stretch](), threads, 0
        for stretch in sorted(stretches, key=lambda stretch: stretch[:2]):
            if stretch.start == self.size < stretch.stop:
                self._stretches.append(stretch)
                self.size = stretch.stop

    def fill(self, offset: int, out: memoryview) -> None:
        if offset + len(out) > self.size:
            raise CorruptDataError("the header is damaged: it places bytes that do not exist")
        for _ in run_ordered(self._jobs(offset, out), self._threads):
            pass

    def _jobs(self, offset: int, out: memoryview) -> Iterator[Callable[[], object]]:
        while out:
            number = bisect.bisect_right(self._stretches, offset, key=lambda each: each.start)
            start, stop, fill = self._stretches[number - 1]
            yield functools.partial(fill, offset - start, out[: stop - offset])
            offset, out = stop, out[stop - offset :]

    def read(self, offset: int, count: int) -> memoryview:
        """Up to `count` bytes: fewer only at the end."""
        out = np.empty(max(min(count, self.size - offset), 0), np.uint8).data
        self.fill(min(offset, self.size), out)
        return out

    def blocks(self, start: int, stop: int) -> Generator[Bytes, None, None]:
        for offset in range(start, stop, _BLOCK_BYTES):
            yield self.read(offset, min(_BLOCK_BYTES, stop - offset))


def open_view(archive: Archive, access: Access, cache: Cache, unwrap: bool) -> View:
    """The original file or, with `unwrap`, what is inside its gzip or BAM wrapper.

    Of a cut archive it is the start, up to the first byte that is missing.
    """
    header = archive.header
    if not access.partial and losses.ends_early(archive):
        raise losses.refusal("the end of the file")
    if header.array_map:
        mapped = MappedFile(archive, access, cache)
        stretches = [Stretch(0, mapped.size, mapped.fill)]
    else:
        stretches = [*_Pieces(archive, access, cache).stretches(), *_arrays(archive, access, cache)]
    view = View(stretches, access.threads)
    if archive.summary:
        expected = archive.summary.original_bytes + header.growth
        if not view.size == expected == sum(stop - start for start, stop, _ in stretches):
            raise CorruptDataError(f"the chunks do not hold the {expected:,} bytes declared")
    if unwrap and header.is_gzip:
        return view
    if header.inflated:
        return View(_deflated(view, archive, access, cache), access.threads)
    if header.deflated:
        if view.size < header.deflated[-1].offset + header.deflated[-1].size:
            raise RefusedError(
                "deflate streams cannot be made again from a part of their contents: "
                "`floatcomp recover` saves those"
            )
        spool = _Spool(lambda: recipes.restore_spans(view.blocks(0, view.size), header.deflated))
        return View([Stretch(0, view.size - header.growth, spool.fill)])
    if unwrap and header.kind == "file" and gzipped.STILL_DEFLATED in header.note:
        source = Input(Window(view.size, view.fill))
        find = gzipped.require_sound if gzipped.matches(source.peek(4)) else zipped.find_streams
        if (streams := find(source)) and streams.is_gzip:
            check_limit(streams.size, access.max_bytes)
            return View([Stretch(0, streams.size, _Spool(streams.contents).fill)])
    if not unwrap and header.is_unwrapped_bam:
        check_limit(view.size, access.max_bytes)
        rewrap = hook(header.kind, "rewrap")
        spool = _Spool(lambda: rewrap(_pieces_of(view, stretches), header, access.partial, False))
        return View([Stretch(0, spool.extend(math.inf), spool.fill)])
    return view


def _pieces_of(view: View, stretches: list[Stretch]) -> Iterator[Bytes]:
    """Cut as a whole restore cuts them, so that lost pieces can be left out."""
    return (view.read(start, stop - start) for start, stop, _ in stretches)


def _arrays(archive: Archive, access: Access, cache: Cache) -> Iterator[Stretch]:
    margins = {e.place: number for number, e in enumerate(archive.entries) if e.type == MARGINS}

    def decode_margins(number: int) -> np.ndarray:
        entry = archive.entries[number]
        layout = locate(archive.header.arrays, entry)[0]
        check_limit(entry.size, access.max_bytes, "a chunk")
        out = np.empty((entry.place[2], layout.margin), np.uint8)
        with access.budget():
            tiles.decode_values(archive.read(number), out, number)
        if not access.partial:
            losses.require_original(archive, entry, out)
        return out

    def fill(array: TiledArray, number: int, offset: int, out: memoryview) -> None:
        """Whole items are read, or whole rows with their margins, and then trimmed."""
        layout = array.layout
        unit = layout.row_bytes + layout.margin if layout.margin else layout.dtype.itemsize
        first, last = offset // unit, -(-(offset + len(out)) // unit)
        if (last - first) * unit > len(out):
            check_limit(unit, access.max_bytes, "a row")
            whole = np.empty((last - first) * unit, np.uint8).data
            fill(array, number, first * unit, whole)
            out[:] = whole[offset % unit :][: len(out)]
        elif not layout.margin:
            values = np.frombuffer(out, layout.dtype)
            for picks in _boxes(layout.shape or (1,), first, last):
                count = math.prod(shape := tuple(map(len, picks)))
                array.read(picks, values[:count].reshape(shape))
                values = values[count:]
        else:
            rows = np.frombuffer(out, np.uint8).reshape(-1, unit)
            picks = [range(first, last), *map(range, layout.shape[1:])]
            array.read(picks, layout.values_in(rows, layout.shape[1:]))
            for slab in array.slabs[array.slab_at(first) : array.slab_at(last - 1) + 1]:
                if (frame := margins.get((number, slab.row, slab.rows, 0))) is None:
                    raise CorruptDataError(f"the bytes around row {slab.row:,} are missing")
                size = archive.entries[frame].size
                found = cache.fetch(frame, functools.partial(decode_margins, frame), size)
                part = found[max(first - slab.row, 0) : last - slab.row]
                rows[max(slab.row - first, 0) :][: len(part), layout.margin_columns] = part

    for number, slabs in enumerate(found_slabs(archive)):
        if slabs:
            layout = archive.header.arrays[number]
            layout = layout.with_rows(slabs[-1].end) if layout.shape else layout
            array = TiledArray(archive, layout, slabs, access, cache)
            yield Stretch(layout.offset, layout.end, functools.partial(fill, array, number))


def _boxes(shape: Shape, first: int, last: int) -> Iterator[list[range]]:
    """The fewest boxes that hold the items from `first` to `last`, in C order."""
    sizes = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    while first < last:
        axis = next(k for k, size in enumerate(sizes) if not first % size and first + size <= last)
        index = [first // size % length for size, length in zip(sizes, shape, strict=True)]
        count = min((last - first) // sizes[axis], shape[axis] - index[axis])
        outer = [range(position, position + 1) for position in index[:axis]]
        yield [*outer, range(index[axis], index[axis] + count), *map(range, shape[axis + 1 :])]
        first += count * sizes[axis]


class _Pieces:
    """Most pieces decode alone. One that restates earlier ones, as the index of an mzML file
    does, fails its checksum alone, and is then reached by decoding all before it in order."""

    def __init__(self, archive: Archive, access: Access, cache: Cache) -> None:
        self._archive, self._access, self._cache = archive, access, cache
        self._reader = PieceReader(archive.header)
        self._frames = [k for k, each in enumerate(archive.entries) if each.type in (PIECE, ZEROS)]
        self._lock = ProcessLock()
        self._replayed: tuple[int, PieceReader] | None = None  # the next piece, and the state

    def stretches(self) -> Iterator[Stretch]:
        for frame in self._frames:
            entry, skipped = self._archive.entries[frame], 0
            for start, stop in self._reader.spans(entry):
                yield Stretch(start, stop, functools.partial(self._fill, frame, skipped))
                skipped += stop - start

    def _fill(self, frame: int, skipped: int, offset: int, out: memoryview) -> None:
        entry = self._archive.entries[frame]
        if not self._access.partial:
            losses.require_original(self._archive, entry)
        data = self._cache.fetch(frame, functools.partial(self._decode, frame), entry.size)
        out[:] = data[skipped + offset :][: len(out)]

    def _decode(self, frame: int) -> memoryview:
        reader = self._reader.restarted()
        unpacked = self._unpack(reader, frame)
        try:
            return self._join(reader, *unpacked)
        except CorruptDataError:
            if not reader.joiner:
                raise
        with self._lock:
            stop = self._frames.index(frame) + 1
            replayed, self._replayed = self._replayed, None
            first, reader = replayed if replayed and replayed[0] < stop else (0, reader.restarted())
            jobs = (functools.partial(self._unpack, reader, k) for k in self._frames[first:stop])
            for unpacked in run_ordered(jobs, self._access.threads):
                data = self._join(reader, *unpacked)
            self._replayed = stop, reader
        return data

    def _unpack(self, reader: PieceReader, number: int) -> tuple[Any, ...]:
        check_limit(self._archive.entries[number].size, self._access.max_bytes, "a chunk")
        frame = self._archive.read(number)
        with self._access.budget():
            return frame, number, reader.unpack(frame, number)

    def _join(self, reader: PieceReader, *unpacked: Any) -> memoryview:
        with self._access.budget():
            return reader.join(*unpacked)


def _deflated(inflated: View, archive: Archive, access: Access, cache: Cache) -> Iterator[Stretch]:
    """Each frame of recipes makes its stretch of the original from that of the inflated file."""

    def rebuild(number: int, place: recipes.Place) -> bytes:
        check_limit(place.count, access.max_bytes, "a chunk")
        window = min(place.offset, deflate.WINDOW)
        contents = inflated.read(place.offset - window, window + place.count)
        with access.budget():
            return recipes.rebuild(archive.read(number), contents, access.max_bytes)

    def fill(number: int, place: recipes.Place, offset: int, out: memoryview) -> None:
        data = cache.fetch(number, functools.partial(rebuild, number, place), place.size)
        out[:] = memoryview(data)[offset:][: len(out)]

    offset = position = 0
    for number, entry in enumerate(archive.entries):
        if entry.type == RECIPES:
            place = recipes.Place.of(entry, offset)
            if (offset := offset + place.count) > inflated.size:
                break
            yield Stretch(position, position + place.size, functools.partial(fill, number, place))
            position += place.size
    if archive.summary and (offset, position) != (inflated.size, archive.summary.original_bytes):
        raise CorruptDataError("the index is damaged: the deflate streams do not fill the file")


class _Spool:
    """Bytes that can be made only from their start, kept as far as they were needed."""

    def __init__(self, make: Callable[[], Iterator[Bytes]]) -> None:
        self._make, self._lock = make, ProcessLock()
        self._owner: int | None = None  # a forked process, or a call after an error, starts anew

    def extend(self, stop: float) -> int:
        if self._owner != os.getpid():
            self._blocks = self._make()
            self._file = tempfile.SpooledTemporaryFile(_SPOOL_BYTES, buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._owner, size = None, self._file.seek(0, os.SEEK_END)
        # Going past `stop` lets a stream that ends there reach its checksum.
        while size <= stop and (block := next(self._blocks, None)) is not None:
            size += self._file.write(block)
        self._owner = os.getpid()
        return size

    def fill(self, offset: int, out: memoryview) -> None:
        with self._lock:
            self.extend(offset + len(out))
            self._file.seek(offset)
            if self._file.readinto(out) < len(out):
                raise CorruptDataError("a deflate stream of the file does not come out as it was")
