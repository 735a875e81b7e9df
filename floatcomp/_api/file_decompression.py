"""`decompress_file`."""

import contextlib
import functools
import io
import itertools
import os
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from floatcomp import _lazy
from floatcomp._api import arguments, bases
from floatcomp._api.array_reader import open_parts
from floatcomp._api.file_compression import modelled
from floatcomp._api.info import Info, Survey, describe_archive
from floatcomp._api.readers import Reader, open_pipe
from floatcomp._binary import Bytes
from floatcomp._budget import DecodeBudget
from floatcomp._errors import RefusedError
from floatcomp._kinds import KINDS
from floatcomp.container import Archive, Frame, Header, check_limit
from floatcomp.container.header import MAGIC, Stated
from floatcomp.container.layout import extents
from floatcomp.container.stream import StreamReader
from floatcomp.container.tiling import choose_tile
from floatcomp.engine import losses, recipes
from floatcomp.engine.cache import Cache
from floatcomp.engine.restore import restore
from floatcomp.engine.slicing import CACHE_BYTES, Access, read_part
from floatcomp.engine.tiles import allocate
from floatcomp.engine.view import open_view
from floatcomp.frontends import gzipped, npy
from floatcomp.frontends.contract import HEAD_BYTES, hook
from floatcomp.io import paths, targets
from floatcomp.io.inputs import Input
from floatcomp.io.paths import PathOrFile
from floatcomp.io.progress import progress_bar
from floatcomp.io.source import read_fully

FPC_SUFFIX = ".fpc"
_FORMATS = {kind.suffix: name for name, kind in KINDS.items() if kind.suffix}
_RAW_SUFFIXES = (".bin", ".raw", ".dat")


def decompress_file(
    source: PathOrFile,
    target: PathOrFile | None = None,
    *,
    threads: int | None = None,
    max_bytes: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
    partial: bool = False,
    base: Any = None,
) -> Info:
    """Restore a compressed file, byte for byte.

    An array from `compress` or `open` was never a file. It is written as .npy, or as bare values
    if the target ends in .bin, .raw or .dat. A target whose suffix names another format than the
    original's, such as .npy for a raw dump or .sam for a BAM file, gets that format or is refused.
    A source named *.fpc is read as the output of the reference FPC program.

    Args:
        source: A path, or a binary file, which may be a pipe.
        target: Likewise. By default, the source's path without ".fcz".
        threads: By default, as many as the process has cores.
        max_bytes: Refuse to write more than this.
        overwrite: Replace a target that exists.
        progress: Show a progress bar.
        partial: Accept a cut archive, up to the cut, and a recovered one with its fillers.
        base: What the file was coded against, if anything.
    """
    access = arguments.access(threads, max_bytes, partial, base)
    with (
        DecodeBudget(access.max_bytes),
        paths.naming(source),
        paths.reading(source) as file,
        contextlib.ExitStack() as stack,
    ):
        # Without a target, the name has to wait until the source has proved to be an archive.
        named = Path(source).stem if target is None and paths.as_path(source) else target
        status, suffix = paths.file_status(file), _suffix(source, named)
        # Someone may call our archive x.fpc, and no FPC stream starts as that does.
        if is_fpc(source) and cast(Any, file).peek(1)[:1] != MAGIC[:1]:
            restoring: _FpcFile | _FczFile = _FpcFile(file, access)
        else:
            restoring = _FczFile(reader := _open(file, suffix, partial, stack), access)
            if isinstance(reader, Archive):
                stack.callback(reader.close)  # and with it the base
        if target is None:
            target = restored_name(paths.require_path(source))
        bases.protect(base, target)
        with (
            targets.writing(target, overwrite, status) as write,
            progress_bar(progress, source, restoring.size) as advance,
            contextlib.closing(restoring.blocks(suffix)) as blocks,
        ):
            for block in blocks:
                write(block)
                advance(len(block))
                del block  # so that the next but one can have its memory
            return restoring.info()


def is_fpc(source: Any) -> bool:
    path = paths.as_path(source)
    return path is not None and path.suffix.lower() == FPC_SUFFIX


def restored_name(source: Path) -> Path:
    if source.suffix.lower() not in (paths.SUFFIX, FPC_SUFFIX):
        raise ValueError(f"{source} does not end in {paths.SUFFIX}, so name a target (-o)")
    return source.with_suffix("")


def _suffix(source: Any, target: Any) -> str:
    """The target's suffix, unless it is the original's own, which promises nothing: a file
    named x.npy comes back under that name whatever it holds."""
    source, target = (
        paths.as_path(each) or paths.as_path(getattr(each, "name", None))
        for each in (source, target)
    )
    suffix = target.suffix.lower() if target else ""
    is_own = suffix and source and suffix == Path(source.stem).suffix.lower()
    return "" if is_own and suffix not in _RAW_SUFFIXES else suffix


def _open(file: BinaryIO, suffix: str, partial: bool, stack: contextlib.ExitStack) -> Reader:
    """With the index if the file can seek, which shows a cut before any work is done.

    A pipe goes to a temporary file if its end decides how the output starts or ends.
    """

    def needs_end(header: Header) -> bool:
        if header.kind == "array":
            return suffix not in _RAW_SUFFIXES
        return suffix == ".npy" or _is_inside(header, suffix)

    if (pipe := Input(file)).origin != 0:
        return open_pipe(pipe, stack, needs_end, partial)
    origin = file.getvalue() if type(file) is io.BytesIO else file  # which copies nothing
    return Archive(origin, without_index="scan" if partial else "raise")


def _is_inside(header: Header, suffix: str) -> bool:
    """Whether the suffix asks for the contents of a file that was kept as it was."""
    if header.kind != "file" or not header.kept:
        return False
    if suffix in KINDS[header.kept].unwrapped:
        return header.is_gzip or gzipped.STILL_DEFLATED in header.note
    return _FORMATS.get(suffix) == ("sam" if header.kept == "bam" else header.kept)


def file_blocks(
    reader: Reader, threads: int | None, max_bytes: int | None, unwrap: bool = False
) -> Generator[Bytes, None, None]:
    """The bytes of the original file or, with `unwrap`, of the contents of a gzip file."""
    if reader.summary:
        check_limit(reader.summary.original_bytes, max_bytes)
    header, frames = reader.header, deque[Frame]()
    wanted = not (unwrap and header.is_gzip)
    kept = frames if header.inflated and wanted else None
    with contextlib.closing(restore(reader, threads, max_bytes, kept)) as blocks:
        if header.inflated and wanted:
            yield from recipes.restore(blocks, frames, header, threads, max_bytes)
        elif header.deflated and wanted:
            yield from recipes.restore_spans(blocks, header.deflated)
        else:
            yield from blocks


class _FczFile:
    def __init__(self, reader: Reader, access: Access) -> None:
        self._reader, self._access = reader, access
        if not (reader.header.holds.is_file or reader.header.holds.is_one_array):
            raise reader.header.wrong_kind("a file")
        if reader.header.mask:
            raise RefusedError("a file would drop the mask of this array: use floatcomp.decompress")
        self.size = reader.summary.original_bytes if reader.summary else None
        self._survey, self._seen, reader.watch = Survey(reader.header), 0, self._watch
        if isinstance(reader, Archive) and not (access.partial or losses.is_whole(reader)):
            raise losses.refusal()
        bases.attach(reader, access)

    def _watch(self, frame: Frame, length: int) -> None:
        if losses.is_filler(frame) and not self._access.partial:
            raise losses.refusal()
        self._survey.add(frame, length)
        self._seen += 1

    def blocks(self, suffix: str) -> Generator[Bytes, None, None]:
        """The output, in the format that the suffix names."""
        reader, kind = self._reader, self._reader.header.kind
        wanted = _FORMATS.get(suffix)
        if kind == "array" and wanted not in (None, "npy"):
            raise _other_format(kind, suffix)
        if reader.header.attrs:
            raise RefusedError("a file would drop the attrs of this array: use floatcomp.open")
        if kind == "array" and suffix not in _RAW_SUFFIXES:
            yield from self._as_npy()
        elif _is_inside(reader.header, suffix) and isinstance(reader, Archive):
            with modelled(reader, self._access) as contents:
                yield from _FczFile(contents, self._access).blocks(suffix)
        elif suffix in KINDS[kind].unwrapped:
            yield from self._restored(unwrap=True)
        elif wanted is None or wanted == kind or (kind, wanted) == ("bam", "sam"):
            yield from self._restored(unwrap=wanted not in (None, "bam"))
        else:  # it may be such a file all the same, which no front end took
            with contextlib.closing(self._restored(unwrap=False)) as blocks:
                start = list[bytes]()
                while (
                    sum(map(len, start)) < HEAD_BYTES and (block := next(blocks, None)) is not None
                ):
                    start.append(bytes(block))
                if hook(wanted, "matches")(b"".join(start)[:HEAD_BYTES]):
                    yield from itertools.chain(start, blocks)
                elif wanted == "npy" and reader.header.holds.is_dump:
                    yield from self._as_npy()
                else:
                    raise _other_format(kind, suffix)
        if reader.summary and losses.admits_loss(reader.summary) and not self._access.partial:
            raise losses.refusal()

    def _restored(self, unwrap: bool) -> Generator[Bytes, None, None]:
        reader, access = self._reader, self._access
        header = reader.header
        converts = header.is_unwrapped_bam or (unwrap and header.kind == "bam")
        if isinstance(reader, Archive) and not reader.summary:
            view = open_view(reader, access, Cache(CACHE_BYTES), unwrap or converts)
            check_limit(view.size, access.max_bytes)
            blocks = view.blocks(0, view.size)
        else:
            blocks = file_blocks(reader, *access[:2], unwrap)
        with contextlib.closing(blocks):
            if not converts:
                yield from blocks
                return
            size = 0
            for block in hook(header.kind, "rewrap")(blocks, header, access.partial, unwrap):
                check_limit(size := size + len(block), access.max_bytes)
                yield block

    def _as_npy(self) -> Iterator[Bytes]:
        reader, access = self._reader, self._access
        if isinstance(reader, StreamReader) or (reader.header.kind == "array" and reader.summary):
            layout = reader.header.arrays[0]
            yield npy.header(layout.dtype, layout.shape)
            yield from self._restored(unwrap=False)
            return
        (part,) = open_parts(reader, Stated(), access, Cache(CACHE_BYTES))
        layout = part.layout
        check_limit(layout.nbytes, access.max_bytes)
        yield npy.header(layout.dtype, layout.shape)
        in_order = choose_tile(layout.shape, layout.dtype.itemsize, 5, in_order=True)
        layout = replace(layout, tile=in_order)
        for (row, rows), tile in itertools.product(layout.slabs(), range(layout.slab_tiles)):
            box = layout.box(row, rows, tile)
            values = allocate(extents(box), layout.dtype)
            read_part(part, [range(each.start, each.stop) for each in box], values)
            yield values.reshape(-1).view(np.uint8).data

    def info(self) -> Info:
        reader = self._reader
        if isinstance(reader, Archive) and not (
            reader.summary and self._seen == len(reader.entries)
        ):
            return describe_archive(reader)
        assert reader.summary
        stored = reader.source.size if isinstance(reader, Archive) else reader.offset
        return self._survey.info(reader.summary, stored)


def _other_format(kind: str, suffix: str) -> RefusedError:
    return RefusedError(
        f"the archive is of kind {kind!r}, which cannot be written as a {suffix} file: "
        "give the target another suffix"
    )


class _FpcFile:
    size = None

    def __init__(self, file: BinaryIO, access: Access) -> None:
        self._file, self._max_bytes, self._written = file, access.max_bytes, 0

    def blocks(self, suffix: str) -> Generator[Bytes, None, None]:
        with _lazy.importing:
            from floatcomp.codecs.published import fpc_stream

        if suffix in _FORMATS:
            raise _other_format("fpc", suffix)
        for values in fpc_stream.decode_blocks(functools.partial(read_fully, self._file)):
            self._written += values.nbytes
            check_limit(self._written, self._max_bytes)
            yield values.view(np.uint8).data

    def info(self) -> Info:
        stored, shape = os.fstat(self._file.fileno()).st_size, (self._written // 8,)
        notice = "an FPC stream has no checksum, so damage to it may go unnoticed"
        return Info("fpc", self._written, stored, np.dtype("<f8"), shape, notices=(notice,))
