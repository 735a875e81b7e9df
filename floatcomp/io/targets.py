"""Writes outputs so that nothing partial ever has the final name."""

import contextlib
import errno
import functools
import io
import os
import stat
import sys
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from floatcomp._binary import Bytes, Write
from floatcomp.io import durability, locks, paths

TEMPORARY = ".floatcomp-part-"
_DEVICE_FOLDERS = (Path("/dev"), Path("/dev/fd"))  # /dev/stdout may lead to a regular file
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WRITEBACK_BYTES = 8 << 20


class Named(NamedTuple):
    """A target made of a function and a name, which decides the format of an array."""

    write: Write
    name: Path


def write_fully(file: Any, data: Bytes) -> None:
    """A raw file may take only a part at a time. Other objects need not say what they took."""
    view = memoryview(data)
    while view:
        count = file.write(view)
        if count is None and not isinstance(file, io.FileIO):
            return
        if not count:
            raise BlockingIOError(errno.EAGAIN, "the target is non-blocking, or takes no more")
        view = view[count:]


def exists_error(path: Path) -> FileExistsError:
    message = "the target exists; overwrite=True (-f) replaces it"
    return FileExistsError(errno.EEXIST, message, str(path))


@contextlib.contextmanager
def writing(
    target: paths.PathOrFile,
    overwrite: bool,
    source: os.stat_result | None,
    like_source: bool = True,
) -> Iterator[Write]:
    """A path gets what was written only on success, with the source's times and permissions."""
    path = paths.as_path(target)
    if path is None:
        file = paths.require_file(target, "target", "write")
        _require_distinct(source, paths.file_status(file))
        yield functools.partial(write_fully, file)
        if hasattr(file, "flush"):
            file.flush()
        return
    existing = path.stat() if path.exists() else None
    _require_distinct(source, existing)
    if existing and stat.S_ISDIR(existing.st_mode):
        raise IsADirectoryError(errno.EISDIR, "the target is a directory", str(path))
    if existing and (not stat.S_ISREG(existing.st_mode) or path.parent in _DEVICE_FOLDERS):
        with io.FileIO(path, "a" if stat.S_ISREG(existing.st_mode) else "w") as file:
            yield functools.partial(write_fully, file)
        return
    if os.path.lexists(path) and not overwrite:
        raise exists_error(path)
    with replacing(path, overwrite, source if like_source else None) as file:
        yield _EagerWriter(file) if existing else functools.partial(write_fully, file)


def _require_distinct(source: os.stat_result | None, target: os.stat_result | None) -> None:
    if source and target and os.path.samestat(source, target):  # noqa: SIM102
        # Some network drives give every file the number 0.
        if source.st_ino or source.st_size == target.st_size:
            raise ValueError("the target is the same file as the source")


class _EagerWriter:
    """Sends a file to the disk as it grows, while threads are still at work.

    When a file replaces another, ext4 and Btrfs would do all of that within the rename.
    """

    def __init__(self, file: io.FileIO) -> None:
        self._file, self._sent, self._waiting = file, 0, 0

    def __call__(self, data: Bytes) -> None:
        write_fully(self._file, data)
        self._waiting += len(data)
        if self._waiting >= _WRITEBACK_BYTES:
            durability.start_writeback(self._file.fileno(), self._sent, self._waiting)
            self._sent, self._waiting = self._sent + self._waiting, 0


@contextlib.contextmanager
def replacing(path: Path, overwrite: bool, like: os.stat_result | None) -> Iterator[io.FileIO]:
    """A raw file under a temporary name, which becomes `path` if the block ends well."""
    temporary = path.with_name(f"{temporary_prefix(path)}.{os.urandom(6).hex()}")
    mode = 0o600 if like else 0o666  # private data must not be readable meanwhile
    try:
        with io.FileIO(temporary, "x", opener=functools.partial(os.open, mode=mode)) as file:
            locks.try_lock(file)  # tells it from what a killed run left behind
            yield file
        if like:
            _copy_attributes(like, temporary)
        _publish(temporary, path, overwrite)
    except OSError as error:
        if error.errno in _OUT_OF_SPACE or str(error.filename) == str(temporary):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _copy_attributes(like: os.stat_result, path: Path) -> None:
    """Some file systems have no times, or no permissions."""
    with contextlib.suppress(OSError):
        os.utime(path, ns=(like.st_atime_ns, like.st_mtime_ns))
    if sys.platform != "win32":  # which could not sync, replace or remove a read-only file
        with contextlib.suppress(OSError):
            path.chmod(like.st_mode & 0o777)


def _publish(temporary: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            # Unlike a rename, a link fails if another process has taken the name meanwhile.
            return os.link(temporary, path)
        except (OSError, AttributeError):  # FAT, say, has no links
            if os.path.lexists(path):
                raise exists_error(path) from None
    temporary.replace(path)


def temporary_prefix(path: Path) -> str:
    """How the names start under which `path` is written. Its own name may be too long to extend."""
    return f"{TEMPORARY}{zlib.crc32(os.fsencode(path.name)):08x}"


def remove_leftovers(targets: Iterable[Path]) -> None:
    """Remove what a killed run left of these targets."""
    prefixes = defaultdict[Path, set[str]](set)
    for target in targets:
        prefixes[target.parent].add(temporary_prefix(target))
    for folder, ours in prefixes.items():
        for leftover in folder.glob(f"{TEMPORARY}*"):
            with contextlib.suppress(OSError):
                if leftover.stem in ours and _is_abandoned(leftover):
                    leftover.unlink()


def _is_abandoned(temporary: Path) -> bool:
    """A living writer holds a lock on its file, which is writable until it is finished."""
    if not temporary.stat().st_mode & stat.S_IWUSR:
        return True
    with temporary.open("r+b") as file:
        return locks.try_lock(file)
