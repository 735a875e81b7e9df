"""Opens inputs, and writes outputs so that nothing partial ever has the final name."""

import contextlib
import errno
import os
import stat
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from floatcomp._api import locks
from floatcomp._binary import Bytes
from floatcomp._errors import FloatcompError

SUFFIX = ".fcz"
TEMPORARY = ".floatcomp-part-"
_DEVICE_FOLDERS = (Path("/dev"), Path("/dev/fd"))  # /dev/stdout may lead to a regular file

PathOrFile = Any  # a path, or an object with the methods of a binary file


def as_path(value: Any) -> Path | None:
    return Path(value) if isinstance(value, str | os.PathLike) else None


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == SUFFIX


def require_path(source: Any) -> Path:
    if path := as_path(source):
        return path
    raise TypeError(
        f"give a target: the source is {type(source).__name__}, not a path to name one by"
    )


class Named:
    """A target made of a function and a name, which decides the format of an array."""

    def __init__(self, write: Callable[[Bytes], object], name: Path) -> None:
        self.write, self.name = write, name


@contextlib.contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the file's name, if it has one, before the message of an error about its data."""
    try:
        yield
    except FloatcompError as error:
        if path := as_path(source):
            error.args = (f"{path}: {error}",)
        raise


def require_file(value: Any, name: str, method: str) -> BinaryIO:
    if not hasattr(value, method):
        raise TypeError(f"{name} must be a path or a binary file, not {type(value).__name__}")
    if hasattr(value, "encoding"):
        raise TypeError(f"{name} is open in text mode, and must be binary")
    return value


def file_status(file: Any) -> os.stat_result | None:
    """The status of an open regular file, or None for anything else."""
    try:
        status = os.fstat(file.fileno())
    except (OSError, AttributeError, ValueError):
        return None
    return status if stat.S_ISREG(status.st_mode) else None


@contextlib.contextmanager
def reading(source: PathOrFile) -> Iterator[BinaryIO]:
    if path := as_path(source):
        with path.open("rb") as file:
            yield file
    else:
        yield require_file(source, "source", "read")


def require_unchanged(file: BinaryIO, before: os.stat_result | None) -> None:
    if before and (after := file_status(file)):  # noqa: SIM102
        if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
            raise FloatcompError(
                f"the file changed while it was read (it had {before.st_size:,} bytes, and now "
                f"has {after.st_size:,}). Try again when nothing writes to it"
            )


def write_fully(file: BinaryIO, data: Bytes) -> None:
    """A raw file may take only a part at a time."""
    view = memoryview(data)
    while (count := file.write(view)) is not None and count < len(view):
        view = view[count:]


def sync_folder(folder: Path) -> None:
    """Make a new name durable, where the system lets a folder be synced."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def exists_error(path: Path) -> FileExistsError:
    message = "the target exists; overwrite=True (-f) replaces it"
    return FileExistsError(errno.EEXIST, message, str(path))


@contextlib.contextmanager
def writing(
    target: PathOrFile, overwrite: bool, source: os.stat_result | None, like_source: bool = True
) -> Iterator[BinaryIO]:
    """A file to fill. A path gets it only on success, with the source's times and permissions."""
    path = as_path(target)
    if path is None:
        file = require_file(target, "target", "write")
        _require_distinct(source, file_status(file))
        yield file
        if hasattr(file, "flush"):
            file.flush()
        return
    existing = path.stat() if path.exists() else None
    _require_distinct(source, existing)
    if existing and stat.S_ISDIR(existing.st_mode):
        raise IsADirectoryError(errno.EISDIR, "the target is a directory", str(path))
    if existing and (not stat.S_ISREG(existing.st_mode) or path.parent in _DEVICE_FOLDERS):
        with path.open("ab" if stat.S_ISREG(existing.st_mode) else "wb") as file:
            yield file
        return
    if os.path.lexists(path) and not overwrite:
        raise exists_error(path)
    with _replacing(path, overwrite, source if like_source else None) as file:
        yield file


def _require_distinct(source: os.stat_result | None, target: os.stat_result | None) -> None:
    if source and target and os.path.samestat(source, target):
        raise ValueError("the target is the same file as the source")


def temporary_prefix(path: Path) -> str:
    """How the names start under which `path` is written. Its own name may be too long to extend."""
    return f"{TEMPORARY}{zlib.crc32(os.fsencode(path.name)):08x}"


@contextlib.contextmanager
def _replacing(path: Path, overwrite: bool, like: os.stat_result | None) -> Iterator[BinaryIO]:
    temporary = path.with_name(f"{temporary_prefix(path)}.{os.urandom(6).hex()}")
    mode = 0o600 if like else 0o666  # private data must not be readable meanwhile
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            locks.try_lock(file)  # tells it from what a killed run left behind
            yield file
        if like:
            with contextlib.suppress(OSError):  # some file systems have neither
                os.utime(temporary, ns=(like.st_atime_ns, like.st_mtime_ns))
                temporary.chmod(like.st_mode & 0o777)
        _publish(temporary, path, overwrite)
    except OSError as error:
        about_target = error.errno in (errno.ENOSPC, getattr(errno, "EDQUOT", 0), errno.EFBIG)
        if about_target or str(error.filename) == str(temporary):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _publish(temporary: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        try:
            # Unlike a rename, a link fails if another process has taken the name meanwhile.
            return os.link(temporary, path)
        except OSError:
            if os.path.lexists(path):
                raise exists_error(path) from None
    temporary.replace(path)
