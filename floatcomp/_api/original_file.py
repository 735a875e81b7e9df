"""`open_file`."""

import contextlib
import io
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from floatcomp._api import arguments, bases
from floatcomp._errors import FloatcompError
from floatcomp.container import Archive, check_limit
from floatcomp.container.layout import Layout
from floatcomp.engine.cache import Cache
from floatcomp.engine.dumps import DumpArray
from floatcomp.engine.selection import split_index
from floatcomp.engine.slicing import CACHE_BYTES, Access, read_part
from floatcomp.engine.view import open_view
from floatcomp.io import paths
from floatcomp.io.source import ProcessLock


def open_file(
    source: Any,
    *,
    unwrap: bool = False,
    base: Any = None,
    threads: int | None = None,
    max_bytes: int | None = None,
) -> io.BufferedIOBase:
    """Open the file that an archive holds, read-only and seekable. Only what is read is decoded.

    Args:
        source: The archive: a path, bytes, or a seekable binary file, which is left open.
        unwrap: If the file is in gzip, give its contents.
        base: What it was coded against, if anything.
        threads: For long reads; by default one. More can deadlock under h5py, which holds a lock
            while it reads that a garbage collection on another thread may need.
        max_bytes: Refuse a single read, or a chunk, larger than this.
    """
    access = arguments.access(1 if threads is None else threads, max_bytes, base=base)
    return OriginalFile(source, access, unwrap)


class OriginalFile(io.BufferedIOBase):
    """Each call is atomic among threads. It has no `name`, which libraries would open anew."""

    mode = "rb"

    def __init__(self, origin: Any, access: Access, unwrap: bool = False) -> None:
        self._position, self._lock, self._cache = 0, ProcessLock(), Cache(CACHE_BYTES)
        self._archive: Archive | None = None
        with paths.naming(origin):
            self._archive = Archive(origin)
            try:
                if not self._archive.header.holds.is_file:
                    raise self._archive.header.wrong_kind("a file")
                bases.attach(self._archive, access)
                self._view = open_view(self._archive, access, self._cache, unwrap)
            except BaseException:
                self.close()
                raise
        path = self._archive.source.path
        self._path, self._access, self._unwrap = path and path.absolute(), access, unwrap
        self.fingerprint = self._archive.fingerprint()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence not in (os.SEEK_SET, os.SEEK_CUR, os.SEEK_END):
            raise ValueError(f"whence must be 0, 1 or 2, not {whence!r}")
        with self._lock:
            position = (0, self._start(), self._view.size)[whence] + offset.__index__()
            if position < 0:
                raise ValueError(f"cannot seek to byte {position:,}")
            self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        with self._reading(self._view.size if size is None or size < 0 else size) as (start, count):
            check_limit(count, self._access.max_bytes, "the read")
            result = io.BytesIO(bytes(count))  # which hands its bytes over without a copy
            self._view.fill(start, result.getbuffer())
            return result.getvalue()

    def readinto(self, buffer: Any) -> int:
        out = memoryview(buffer)
        out = out.cast("B") if out.nbytes else memoryview(b"")
        with self._reading(len(out)) as (start, count):
            self._view.fill(start, out[:count])
        return count

    def read1(self, size: int | None = -1) -> bytes:
        return self.read(io.DEFAULT_BUFFER_SIZE if size is None or size < 0 else size)

    def peek(self, size: int = 0) -> bytes:
        """Without this, `readline` would read byte by byte."""
        with paths.naming(self._path):
            return bytes(self._view.read(self._start(), io.DEFAULT_BUFFER_SIZE))

    def read_array(self, layout: Layout, key: Any) -> np.ndarray:
        """`array[key]`, for an array that a format's header places in this file."""
        if layout.nbytes and layout.end - layout.trail > self._view.size:
            raise ValueError("the original was cut short before it was archived")
        picks, rest = split_index(key, layout.shape)
        out = np.empty(tuple(map(len, picks)), layout.dtype)
        with paths.naming(self._path):
            read_part(DumpArray(self._view, layout), picks, out)
        return out[rest]

    def _start(self) -> int:
        if self.closed:
            raise ValueError("the file is closed")
        return self._position

    @contextlib.contextmanager
    def _reading(self, count: int) -> Iterator[tuple[int, int]]:
        """Where to read, and how many of `count` bytes lie there. A failure skips none of them."""
        with self._lock, paths.naming(self._path):
            start = min(self._start(), self._view.size)
            count = min(count, self._view.size - start)
            yield start, count
            self._position += count

    def close(self) -> None:
        super().close()
        self._cache.clear()
        if self._archive:
            self._archive.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._path is None:
            raise TypeError("only a file that was opened by the archive's path can be pickled")
        state = self._position, self.fingerprint
        return OriginalFile, (self._path, self._access, self._unwrap), state

    def __setstate__(self, state: tuple[int, int]) -> None:
        self._position, fingerprint = state
        if fingerprint != self.fingerprint:
            self.close()
            raise FloatcompError(f"{self._path} has changed since this file was opened")
