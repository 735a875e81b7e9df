"""Random access to bytes, a path or a seekable file, from any number of threads."""

import contextlib
import errno
import os
import stat
import sys
import threading
import weakref
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from floatcomp._binary import Bytes

Result = TypeVar("Result")


def as_bytes(data: Any) -> memoryview:
    """Any buffer as flat bytes. Raises TypeError for what is not one."""
    view = memoryview(data)
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def can_seek(file: Any) -> bool:
    if sys.platform == "win32":  # where pipes and consoles claim that they can
        with contextlib.suppress(OSError, AttributeError, ValueError):
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                return False
    return getattr(file, "seekable", bool)()


def require_ready(result: Result | None) -> Result:
    """What a read gave. A non-blocking file gives None, which must not pass for its end."""
    if result is None:
        raise BlockingIOError(errno.EAGAIN, "the source is non-blocking, and has no data yet")
    return result


def read_fully(file: BinaryIO, count: int) -> bytes:
    """Read `count` bytes, or fewer only at the end: pipes and raw files may stop early."""
    parts = []
    while count > 0 and (part := require_ready(file.read(count))):
        parts.append(part)
        count -= len(part)
    return b"".join(parts)


class Source:
    """A file that the caller passes stays open after `close`."""

    def __init__(self, origin: Any) -> None:
        self.path: Path | None = None
        self._memory: memoryview | None = None
        self._lock = threading.Lock()
        if isinstance(origin, str | os.PathLike):
            self.path = Path(origin)
            self._file: BinaryIO = self.path.open("rb", buffering=0)
        else:
            try:
                self._memory = as_bytes(origin)
            except TypeError:
                self._file = _binary_file(origin)
        self.closed = False
        # An array that Dask unpickled is never closed by anyone.
        self._release = weakref.finalize(self, self._file.close) if self.path else lambda: None
        try:
            self.size = (
                self._file.seek(0, os.SEEK_END) if self._memory is None else len(self._memory)
            )
        except BaseException:
            self.close()
            raise

    def read(self, offset: int, count: int) -> Bytes:
        """Up to `count` bytes: fewer only at the end."""
        if self.closed:
            raise ValueError("the archive is closed")
        count = min(count, self.size - offset)
        if count <= 0:
            return b""
        if self._memory is not None:
            return self._memory[offset : offset + count]
        if self.path and hasattr(os, "pread"):
            # Forked processes share the file position, and no lock reaches them.
            data = os.pread(self._file.fileno(), count, offset)
            return data + self.read(offset + len(data), count - len(data)) if data else data
        with self._lock:
            self._file.seek(offset)
            return read_fully(self._file, count)

    def close(self) -> None:
        self.closed = True
        self._release()


def _binary_file(origin: Any) -> BinaryIO:
    if not (hasattr(origin, "read") and hasattr(origin, "seek")):
        raise TypeError(f"expected bytes, a path or a binary file, not {type(origin).__name__}")
    if hasattr(origin, "encoding"):
        raise TypeError("the file is open in text mode: open it with 'rb'")
    if hasattr(origin, "seekable") and not can_seek(origin):
        raise ValueError("the file is not seekable: floatcomp.decompress_file reads pipes")
    return origin
