"""Gets written data and new names onto the disk, in the way that each system has."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

if sys.platform == "darwin":
    import fcntl

_DISK_FAILURES = (errno.EIO, errno.ENOSPC, errno.EDQUOT)


def sync_file(descriptor: int) -> None:
    if sys.platform == "darwin":
        # There, fsync leaves the data in the drive's cache. Network file systems have only fsync.
        with _where_supported():
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a new name durable. Windows cannot open a folder, and has no need to."""
    with _where_supported():
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def start_writeback(descriptor: int, offset: int, count: int) -> None:
    """Have the disk begin on bytes that were just written, without waiting for it."""
    if hasattr(os, "posix_fadvise"):
        with _where_supported():
            os.posix_fadvise(descriptor, offset, count, os.POSIX_FADV_DONTNEED)


@contextlib.contextmanager
def _where_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in _DISK_FAILURES:
            raise
