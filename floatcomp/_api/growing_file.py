"""The locked file under an array that is being written.

Each write is a transaction: `tail` changes in one assignment once the write is whole, and what an
interrupted one left is cut off before the next.
"""

import contextlib
import functools
import io
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from floatcomp._binary import Write
from floatcomp._errors import CorruptDataError, FloatcompError, RefusedError
from floatcomp.container import Archive, Header, frames, tiling
from floatcomp.container.header import FULL, SHORT, preamble
from floatcomp.container.tail import Tail, find_tail, require_growable
from floatcomp.io import paths, targets
from floatcomp.io.source import can_seek, read_fully

_CUT_HEADER_BYTES = 4096
_ATTEMPTS = 10


class GrowingFile:
    """`tail` is None until there is a header. After a `failure` of the disk, nothing is added."""

    def __init__(self, origin: Any, resume: bool, overwrite: bool, attrs: bytes) -> None:
        self._path = paths.as_path(origin)
        self.tail: Tail | None = None
        self.attrs = attrs
        self.failure: OSError | None = None
        self._start, self._written = 0, 0  # where the archive starts; how far writes may have got
        if self._path:
            self._file = _open_locked(self._path, create_only=not (resume or overwrite))
        else:
            self._file = paths.require_file(origin, "the file", "write")
            _lock(self._file)
        try:
            if resume and not self._holds_nothing():
                self._resume()
            if resume or self._path:
                self._cut()
            elif _has_more(self._file):
                if not overwrite:
                    raise FileExistsError("the file is not empty; overwrite=True replaces it")
                self._file.truncate()
            if self._path:
                targets.sync_folder(self._path.resolve().parent)
            elif can_seek(self._file) and not resume:
                self._start = self._file.tell()
        except BaseException:
            self.close(unlock=True)
            raise

    @contextlib.contextmanager
    def writing(self) -> Iterator[Write]:
        """Gives a function that writes after `tail`, which the caller then replaces."""

        def write(data: Any) -> None:
            self._written += len(data)
            targets.write_fully(self._file, data)

        with self._noting_failure():
            if self._written != (self.tail.end if self.tail else 0):
                if not can_seek(self._file):
                    raise FloatcompError("a write was interrupted, and a pipe cannot take it back")
                self._cut()
            yield write

    def sync(self) -> None:
        with self._noting_failure():
            self._file.flush()
            if paths.file_status(self._file):
                targets.sync_file(self._file.fileno())

    def close(self, unlock: bool) -> None:
        if unlock:
            targets.unlock(self._file)
        if self._path:
            self._file.close()

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno is not None:  # unlike the TimeoutError of a signal handler
                self.failure = error
            raise

    def _cut(self) -> None:
        end = self.tail.end if self.tail else 0
        self._file.seek(self._start + end)
        self._file.truncate()
        self._written = end

    def _holds_nothing(self) -> bool:
        """Whether the file is empty, or its writer was stopped before its header was out."""
        self._file.seek(0)
        start = self._file.read(_CUT_HEADER_BYTES)
        ours = start.startswith(preamble(FULL)[: len(start)])
        if not ours or len(start) == _CUT_HEADER_BYTES or frames.SYNC in start:
            return False
        with contextlib.suppress(CorruptDataError), Archive(start, without_index="scan"):
            return False
        return True

    def _resume(self) -> None:
        self._file.seek(0)
        if read_fully(self._file, len(preamble(SHORT))) == preamble(SHORT):
            self._lengthen(Archive(self._file))
        tail = find_tail(self._file)
        if self.attrs and not (tail.header.is_blank or self.attrs == tail.header.attrs):
            raise ValueError("attrs differ from those in the file, which cannot be changed")
        self.tail = None if tail.header.is_blank else tail
        self.attrs = self.attrs or tail.header.attrs

    def _lengthen(self, archive: Archive) -> None:
        """Give a small array the full form, which can grow. Its payload stays as it is."""
        require_growable(archive.header)
        if not self._path:
            raise RefusedError("to add steps to bytes from floatcomp.compress, open them by path")
        layout = archive.header.arrays[0]
        thickness = max(tiling.tile_bytes(5) // max(layout.row_bytes, 1), 1)
        layout = replace(layout, tile=(thickness, *layout.tile[1:]))
        with targets.replacing(self._path.resolve(), True, self._path.stat()) as output:
            write = functools.partial(targets.write_fully, output)
            Tail.start(write, Header(arrays=(layout,))).add(write, list(archive), 0).finish(write)
            if sys.platform == "win32":  # which cannot replace an open file
                self._file.close()
        self._file.close()
        self._file = _open_locked(self._path, create_only=False)


def _has_more(file: BinaryIO) -> bool:
    """Whether old bytes lie ahead. Pipes and uploads cannot seek, and have none."""
    if hasattr(file, "seekable") and not can_seek(file):
        return False
    try:
        position = file.tell()
        end = file.seek(0, os.SEEK_END)
        file.seek(position)
    except (OSError, ValueError, AttributeError):
        return False
    return end > position


def _lock(file: Any) -> None:
    if not targets.try_lock(file):
        raise FloatcompError("another writer has the file open, and only one at a time may write")


def _open_locked(path: Path, create_only: bool) -> BinaryIO:
    extra = os.O_CREAT | (os.O_EXCL if create_only else 0)
    for _ in range(_ATTEMPTS):
        try:
            file = io.FileIO(
                path, "r+", opener=lambda name, flags: os.open(name, flags | extra, 0o666)
            )
        except FileExistsError:
            raise targets.exists_error(path) from None
        with contextlib.ExitStack() as stack:
            stack.enter_context(file)
            _lock(file)
            # The last holder of the lock may have put another file in this one's place.
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                stack.pop_all()
                return file
    raise FloatcompError("another writer keeps replacing the file")
