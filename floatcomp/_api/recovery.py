"""`recover`: saves what is sound in a damaged or unfinished archive."""

import contextlib
import functools
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from floatcomp._api import arguments, bases
from floatcomp._api.file_decompression import decompress_file
from floatcomp._binary import Write
from floatcomp._budget import DecodeBudget
from floatcomp._errors import CorruptDataError, RefusedError
from floatcomp.container import Archive, Frame, Summary, Writer, check_limit, checksum
from floatcomp.container.frames import MARGINS, TILE, ZEROS
from floatcomp.container.layout import Layout, Shape, extents
from floatcomp.engine import dumps, losses, recipes, tiles
from floatcomp.engine.losses import Missing, lost_bytes, lost_margins, lost_values
from floatcomp.engine.salvage import ZEROS_BYTES, Salvage
from floatcomp.engine.slicing import Access
from floatcomp.io import paths, targets
from floatcomp.io.paths import PathOrFile

_Step = tuple[int, Callable[[], Frame]]  # a frame to write, and its offset in the original


def recover(
    source: Any,
    target: PathOrFile,
    *,
    max_bytes: int | None = None,
    overwrite: bool = False,
    base: Any = None,
) -> list[Missing]:
    """Save every sound chunk of a damaged or unfinished archive, and return what is missing.

    Lost values keep their place as NaN, or as zeros if they are not floats; lost bytes as zeros.

    Args:
        source: Bytes, a path or a seekable file. It is not changed.
        target: A name that ends in ".fcz", or a binary file, gets an archive, whose lost parts
            raise unless read with `partial`. Any other name gets the restored data.
        max_bytes: Refuse an archive that expands to more than this.
        overwrite: Replace a target that exists.
        base: What it was coded against, if anything.
    """
    max_bytes = arguments.max_bytes(max_bytes)
    path = paths.as_path(target)
    with (
        DecodeBudget(max_bytes),
        paths.naming(source),
        Archive(source, without_index="salvage") as archive,
    ):
        if archive.header.kind == "table":
            raise RefusedError(
                "a table cannot be recovered, but floatcomp.tables.decompress with `columns` "
                "reads those that are sound"
            )
        bases.protect(base, target)
        bases.attach(archive, Access(base=base))
        status = archive.source.path.stat() if archive.source.path else paths.file_status(source)
        with targets.writing(target, overwrite, status) as write:
            if path is None or paths.is_archive(path):
                return _Repair(archive, max_bytes).save(write)
            with tempfile.TemporaryFile(dir=path.parent) as repaired:
                missing = _Repair(archive, max_bytes).save(repaired.write)
                repaired.seek(0)
                decompress_file(repaired, targets.Named(write, path), partial=True, base=base)
                return missing


class _Repair:
    """Writes the sound frames again, with stand-ins for the others."""

    def __init__(self, archive: Archive, max_bytes: int | None) -> None:
        self._archive = archive
        self._salvage = Salvage(archive, max_bytes)
        self._header = self._salvage.header
        self._missing = list[Missing]()
        check_limit(self._salvage.size, max_bytes)

    def save(self, write: Write) -> list[Missing]:
        header, salvage, archive = self._header, self._salvage, self._archive
        steps = list(self._piece_steps()) if header.kind != "array" else []
        for array, layout in enumerate(header.arrays):
            steps += self._array_steps(array, layout)
        self._missing += (open_end := salvage.open_end())
        notices = Counter(archive.summary.notices if archive.summary else ())
        notices[losses.NOTICE] += len(self._missing)
        streams = self._recipe_steps() if header.inflated and not self._missing else []
        if header.kind != "array":
            steps = sorted(streams + steps, key=lambda step: step[0])
        if (self._missing and header.deflated) or (header.inflated and not streams):
            # A deflate stream cannot be made again from a part of its contents.
            note = "restores the inflated contents, as damage kept the file from being rebuilt"
            guesses = [line for line in header.note.split("\n") if line.startswith("guessed")]
            stated = dumps.recorded(header) if header.kind == "raw" else header.stated
            header = replace(header, deflated=(), inflated=None, stated=stated)
            header = replace(header, note="\n".join([note, *guesses]))
            self._missing.append(Missing("the file's deflate streams: their contents are saved"))
        if start := archive.next_archive:
            self._missing.append(Missing(f"another archive, which starts at byte {start:,}"))
        writer = Writer.start(write, header)
        for _, make_frame in steps:
            writer.add(make_frame())
        cut = bool(open_end or (archive.summary and archive.summary.cut))
        writer.finish(Summary(salvage.size - header.growth, None, +notices, cut))
        return self._missing

    def _recipe_steps(self) -> list[_Step]:
        """None unless they cover the whole file."""
        steps, offset, size = list[_Step](), 0, 0
        for number in self._salvage.recipes.values():
            with contextlib.suppress(CorruptDataError):
                place = recipes.Place.of(self._archive.entries[number], offset)
                steps.append((offset, functools.partial(self._archive.read, number)))
                offset, size = offset + place.count, size + place.size
        return steps if self._salvage.size == offset == size + self._header.growth else []

    def _piece_steps(self) -> Iterator[_Step]:
        for offset, number in self._salvage.pieces:
            yield offset, functools.partial(self._archive.read, number)
        for start, stop in self._salvage.gaps():
            self._missing.append(lost_bytes(self._header, start, stop))
            for offset in range(start, stop, ZEROS_BYTES):
                yield offset, functools.partial(_zeros, offset, min(ZEROS_BYTES, stop - offset))

    def _array_steps(self, array: int, layout: Layout) -> Iterator[_Step]:
        for row, rows in self._salvage.slabs[array]:
            offset = layout.offset + row * (layout.row_bytes + layout.margin)
            if layout.margin:
                place = (array, row, rows, 0)
                if (number := self._salvage.margins.get(place)) is None:
                    self._missing.append(lost_margins(array, row, rows))
                    yield offset, functools.partial(_blank_margins, layout, place)
                else:
                    yield offset, functools.partial(self._archive.read, number)
            for tile in range(layout.slab_tiles):
                place = (array, row, rows, tile)
                if (number := self._salvage.tiles.get(place)) is None:
                    self._missing.append(lost_values(self._header, array, layout.box(*place[1:])))
                    is_mask = self._header.mask is not None and array > 0
                    yield offset, functools.partial(_blank_tile, layout, place, is_mask)
                else:
                    yield offset, functools.partial(self._archive.read, number)


def _zeros(offset: int, size: int) -> Frame:
    return Frame(ZEROS, (offset,), size, checksum(bytes(size)), b"")


def _blank_margins(layout: Layout, place: tuple[int, ...]) -> Frame:
    margins = np.zeros((place[2], layout.margin), np.uint8)
    return Frame(MARGINS, place, margins.size, *tiles.encode_values(margins, 1), losses.FILLER)


def _blank_tile(layout: Layout, place: tuple[int, ...], is_mask: bool) -> Frame:
    shape = extents(layout.box(*place[1:]))
    size, coded = _coded_filler(shape[::-1] if layout.transposed else shape, layout.dtype, is_mask)
    return Frame(TILE, place, size, *coded, losses.FILLER)


@functools.lru_cache(maxsize=16)
def _coded_filler(shape: Shape, dtype: np.dtype, is_mask: bool) -> tuple[int, tuple[int, bytes]]:
    values = losses.filler(shape, dtype, is_mask)
    return values.nbytes, tiles.encode_values(values, 5)
