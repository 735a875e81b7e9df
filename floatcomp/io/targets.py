"""Writes outputs safely: a target gets its name only when it is whole and on the disk, is no more
open to others than its source, and has one writer at a time."""

import contextlib
import errno
import functools
import io
import os
import stat
import struct
import sys
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from floatcomp._binary import Bytes, Write
from floatcomp.io import paths

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

TEMPORARY = ".floatcomp-part-"
_DEVICE_FOLDERS = (Path("/dev"), Path("/dev/fd"))  # /dev/stdout may lead to a regular file
_OUT_OF_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SPOOL_BYTES = 8 << 20
_FAR_BYTE = 1 << 43
# C's `struct flock` for a whole file, in which all but the type is zero.
_LOCK_TYPE = struct.Struct("h30x" if sys.platform == "linux" else "20xh10x")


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
    target: paths.PathOrFile, overwrite: bool, source: os.stat_result | None
) -> Iterator[Write]:
    """A path gets what was written only on success, with the source's times and access.

    If the source is no file, a target that is replaced keeps its own access.
    """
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
    with replacing(path, overwrite, source or existing, keep_times=bool(source)) as file:
        yield functools.partial(write_fully, file)


def spool(target: paths.PathOrFile) -> IO[bytes]:
    """A temporary file for what may become the target, on its disk if it has one."""
    path = paths.as_path(target)
    on_disk = path and path.parent not in _DEVICE_FOLDERS and (path.is_file() or not path.exists())
    folder = str(path.parent) if path and on_disk else None
    return tempfile.SpooledTemporaryFile(_SPOOL_BYTES, dir=folder)


def _require_distinct(source: os.stat_result | None, target: os.stat_result | None) -> None:
    if source and target and os.path.samestat(source, target):  # noqa: SIM102
        # Some network drives give every file the number 0.
        if source.st_ino or source.st_size == target.st_size:
            raise ValueError("the target is the same file as the source")


@contextlib.contextmanager
def replacing(
    path: Path, overwrite: bool, like: os.stat_result | None, *, keep_times: bool = False
) -> Iterator[io.FileIO]:
    """A raw file under a temporary name, which becomes `path` if the block ends well."""
    temporary = path.with_name(f"{temporary_prefix(path)}.{os.urandom(6).hex()}")
    mode = 0o600 if like else 0o666  # private data must not be readable meanwhile
    try:
        with io.FileIO(temporary, "x", opener=functools.partial(os.open, mode=mode)) as file:
            try_lock(file)  # tells it from what a killed run left behind
            yield file
            if like:
                if keep_times:
                    with contextlib.suppress(OSError):  # some file systems have none
                        os.utime(temporary, ns=(like.st_atime_ns, like.st_mtime_ns))
                copy_access(like, file.fileno())
            sync_file(file.fileno())
        _publish(temporary, path, overwrite)
    except OSError as error:
        if error.errno in _OUT_OF_SPACE or str(error.filename) == str(temporary):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def copy_access(like: os.stat_result, target: int | Path, extra_mode: int = 0) -> None:
    """Copy the owner, group and permissions, as far as this user and file system allow."""
    if sys.platform == "win32":  # which could not sync, replace or remove a read-only file
        return
    mode = like.st_mode & 0o777
    try:
        os.chown(target, -1, like.st_gid)
    except OSError:  # then the group's rights would go to other people: keep what everyone had
        shared = mode >> 3 & mode & 0o7
        mode = mode & 0o700 | shared << 3 | shared
    with contextlib.suppress(OSError):
        os.chmod(target, mode | extra_mode)  # noqa: PTH101
    with contextlib.suppress(OSError):
        os.chown(target, like.st_uid, -1)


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
                if leftover.stem in ours and not is_locked(leftover):
                    leftover.unlink()


def sync_file(descriptor: int) -> None:
    if sys.platform == "darwin":
        # There, fsync leaves the data in the drive's cache. Network file systems have only fsync.
        with _where_supported():
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    with _where_supported():
        os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a new name durable. Windows cannot open a folder, and has no need to."""
    with _where_supported():
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def _where_supported() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.EIO, *_OUT_OF_SPACE):
            raise


def is_locked(path: Path) -> bool:
    # On NFS, an exclusive lock needs a file that is open for writing.
    with path.open("r+b" if os.access(path, os.W_OK) else "rb") as file:
        return not try_lock(file)


def try_lock(file: Any) -> bool:
    """Lock a file until it is closed. False if someone else holds a lock of any kind on it."""
    try:
        _set_lock(file.fileno(), held=True)
    except (OSError, AttributeError, ValueError) as error:  # without locks, nobody can hold one
        return getattr(error, "errno", None) not in (errno.EAGAIN, errno.EACCES)
    return True


def unlock(file: Any) -> None:
    """For a file that stays open: with the caller, or in a forked child."""
    with contextlib.suppress(OSError, AttributeError, ValueError):
        _set_lock(file.fileno(), held=False)


def _set_lock(descriptor: int, held: bool) -> None:
    if sys.platform == "win32":
        # Windows locks keep readers out too, so lock a byte far beyond the data.
        position = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, _FAR_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
        finally:
            os.lseek(descriptor, position, os.SEEK_SET)
    elif held:
        # flock does not see the record locks of fcntl and lockf, which databases use.
        found = fcntl.fcntl(descriptor, fcntl.F_GETLK, _LOCK_TYPE.pack(fcntl.F_WRLCK))
        if _LOCK_TYPE.unpack(found) != (fcntl.F_UNLCK,):
            raise BlockingIOError(errno.EAGAIN, "the file is locked")
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    else:
        fcntl.flock(descriptor, fcntl.LOCK_UN)
