"""`decompress_file`."""

import contextlib
import functools
import os
import tempfile
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from floatcomp import _lazy
from floatcomp._api import arguments
from floatcomp._api.info import Info, Survey, describe_archive
from floatcomp._api.readers import Reader, open_reader
from floatcomp._binary import Bytes
from floatcomp._budget import DecodeBudget
from floatcomp._errors import RefusedError
from floatcomp.container import Archive, check_limit, wrong_kind
from floatcomp.container.header import MAGIC
from floatcomp.container.stream import StreamReader
from floatcomp.engine.restore import restore
from floatcomp.frontends import npy, registry
from floatcomp.io import paths, targets
from floatcomp.io.paths import PathOrFile
from floatcomp.io.progress import progress_bar
from floatcomp.io.source import read_fully

FPC_SUFFIX = ".fpc"
_RAW_SUFFIXES = (".bin", ".raw", ".dat")


def decompress_file(
    source: PathOrFile,
    target: PathOrFile | None = None,
    *,
    threads: int | None = None,
    max_bytes: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Info:
    """Restore a compressed file, byte for byte.

    An array from `compress` or `open` was never a file. It is written as .npy, or as bare values
    if the target ends in .bin, .raw or .dat. A source named *.fpc is read as the output of the
    reference FPC program.

    Args:
        source: A path, or a binary file, which may be a pipe.
        target: Likewise. By default, the source's path without ".fcz".
        threads: By default, as many as the process has cores.
        max_bytes: Refuse to write more than this.
        overwrite: Replace a target that exists.
        progress: Show a progress bar.
    """
    threads, max_bytes = arguments.threads(threads), arguments.max_bytes(max_bytes)
    with DecodeBudget(max_bytes), paths.naming(source), paths.reading(source) as file:
        status = paths.file_status(file)
        # Someone may call our archive x.fpc, and no FPC stream starts as that does.
        is_stream = is_fpc(source) and cast(Any, file).peek(1)[:1] != MAGIC[:1]
        restoring = _FpcFile(file) if is_stream else _FczFile(file)
        if target is None:
            target = restored_name(paths.require_path(source))
        with (
            targets.writing(target, overwrite, status) as write,
            progress_bar(progress, source, restoring.size) as advance,
            contextlib.closing(restoring.blocks(_is_bare(target), threads, max_bytes)) as blocks,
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


def _is_bare(target: Any) -> bool:
    name = paths.as_path(target) or paths.as_path(getattr(target, "name", None))
    return name is not None and name.suffix.lower() in _RAW_SUFFIXES


def file_blocks(
    reader: Reader, threads: int | None, max_bytes: int | None
) -> Generator[Bytes, None, None]:
    """The bytes of the original file."""
    if reader.summary:
        check_limit(reader.summary.original_bytes, max_bytes)
    with contextlib.closing(restore(reader, threads, max_bytes)) as blocks:
        if reader.header.deflated:
            with _lazy.importing:
                from floatcomp.frontends import deflated

            yield from deflated.contract(blocks, reader.header.deflated)
        else:
            yield from blocks


class _FczFile:
    def __init__(self, file: BinaryIO) -> None:
        self._reader = reader = open_reader(file)
        if reader.header.kind == "table":
            raise wrong_kind(reader.header, "a file")
        if reader.header.mask:
            raise RefusedError("a file would drop the mask of this array: use floatcomp.decompress")
        self.size = reader.summary.original_bytes if reader.summary else None
        self._survey = Survey(reader.header)
        if isinstance(reader, StreamReader):
            reader.watch = self._survey.add

    def blocks(
        self, bare: bool, threads: int | None, max_bytes: int | None
    ) -> Generator[Bytes, None, None]:
        reader = self._reader
        with contextlib.closing(file_blocks(reader, threads, max_bytes)) as blocks:
            if reader.header.kind != "array" or bare:
                yield from registry.rewrap(reader.header.kind, blocks)
            elif reader.summary:
                yield self._npy_header()
                yield from blocks
            else:
                yield from self._spooled(blocks)

    def _spooled(self, blocks: Iterator[Bytes]) -> Iterator[Bytes]:
        """A pipe tells the number of rows last, and .npy needs it first."""
        with tempfile.TemporaryFile() as spool:
            spool.writelines(blocks)
            spool.seek(0)
            yield self._npy_header()
            yield from iter(functools.partial(spool.read, 1 << 20), b"")

    def _npy_header(self) -> bytes:
        layout = self._reader.header.arrays[0]
        try:
            return npy.header(layout.dtype, layout.shape)
        except ValueError:
            raise RefusedError(
                ".npy cannot describe records whose fields overlap or are out of order: "
                "name a target that ends in .bin, or use floatcomp.decompress"
            ) from None

    def info(self) -> Info:
        if isinstance(self._reader, Archive):
            return describe_archive(self._reader)
        assert self._reader.summary
        return self._survey.info(self._reader.summary, self._reader.offset)


class _FpcFile:
    size = None

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._written = file, 0

    def blocks(
        self, bare: bool, threads: int | None, max_bytes: int | None
    ) -> Generator[Bytes, None, None]:
        with _lazy.importing:
            from floatcomp.codecs.published import fpc_stream

        for values in fpc_stream.decode_blocks(functools.partial(read_fully, self._file)):
            self._written += values.nbytes
            check_limit(self._written, max_bytes)
            yield values.view(np.uint8).data

    def info(self) -> Info:
        stored, shape = os.fstat(self._file.fileno()).st_size, (self._written // 8,)
        notice = "an FPC stream has no checksum, so damage to it may go unnoticed"
        return Info("fpc", self._written, stored, np.dtype("<f8"), shape, notices=(notice,))
