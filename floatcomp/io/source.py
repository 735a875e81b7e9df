"""Random access to bytes, a path or a seekable file, from any number of threads."""

import contextlib
import errno
import io
import os
import stat
import sys
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from floatcomp import _scratch
from floatcomp._binary import Bytes
from floatcomp._errors import FloatcompError
from floatcomp.io import paths

Result = TypeVar("Result")

_SAMPLE_BYTES, _LARGE_BYTES = 32, 1 << 19


def as_bytes(data: Any) -> memoryview:
    """Any buffer as flat bytes. Raises TypeError for what is not one."""
    view = memoryview(data)
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def can_seek(file: Any) -> bool:
    if sys.platform == "win32":  # where pipes and consoles claim that they can
        with contextlib.suppress(OSError, AttributeError, ValueError):
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                return False
    try:
        return file.seekable()
    except AttributeError:  # which a member of a tar stream raises from within
        return False


def is_pipe(file: Any) -> bool:
    """An object that has `seek` and does not say otherwise is taken to mean it."""
    if hasattr(file, "seekable"):
        return not can_seek(file)
    return hasattr(file, "read") and not hasattr(file, "seek")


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


class ProcessLock:
    """A lock that a forked process finds free, whichever thread held it at the fork."""

    def __init__(self) -> None:
        self._locks = dict[int, Any]()

    def __enter__(self) -> None:
        self._locks.setdefault(os.getpid(), threading.Lock()).acquire()

    def __exit__(self, *exception: object) -> None:
        self._locks[os.getpid()].release()


class Source:
    """A file that the caller passes stays open after `close`."""

    def __init__(self, origin: Any) -> None:
        self.path: Path | None = None
        self._memory: memoryview | None = None
        self._lock, self._opener = ProcessLock(), os.getpid()
        self._descriptor: int | None = None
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
            if self._memory is None and hasattr(os, "pread"):
                self._descriptor = self._own_descriptor()
        except BaseException:
            self.close()
            raise

    def _own_descriptor(self) -> int | None:
        """None unless it holds these very bytes, which that of a gzip or tar member does not."""
        if isinstance(self._file, tempfile.SpooledTemporaryFile) and self._file.name is None:
            return None  # asking would move it to the disk
        with contextlib.suppress(OSError, AttributeError, ValueError, NotImplementedError):
            descriptor = self._file.fileno()
            if self.path or (
                os.fstat(descriptor).st_size == self.size
                and os.pread(descriptor, _SAMPLE_BYTES, 0) == self.read(0, _SAMPLE_BYTES)
            ):
                return descriptor
        return None

    def require_undisturbed(self) -> None:
        """Called on a failed checksum, which is no proof of damage if the position is shared."""
        is_private = self._memory is not None or isinstance(self._file, io.BytesIO)
        if os.getpid() != self._opener and self._descriptor is None and not is_private:
            raise FloatcompError(
                "a read went wrong in a file object that a fork shares with other processes, "
                "which may have moved its position: open it in each process"
            )

    def status(self) -> os.stat_result | None:
        """Of the file on a disk, if it is one and is still open."""
        return None if self._memory is not None else paths.file_status(self._file)

    def read(self, offset: int, count: int) -> Bytes:
        """Up to `count` bytes: fewer only at the end."""
        if self.closed:
            raise ValueError("the archive is closed")
        count = min(count, self.size - offset)
        if count <= 0:
            return b""
        if self._memory is not None:
            return self._memory[offset : offset + count]
        if self._descriptor is not None and count >= _LARGE_BYTES and hasattr(os, "preadv"):
            out = _scratch.empty(count, "u1").data  # fresh pages would cost more than the read
            if os.preadv(self._file.fileno(), [out], offset) == count:
                return out.toreadonly()
        if self._descriptor is not None and (self.path or os.getpid() != self._opener):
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
