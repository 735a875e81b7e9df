"""Arguments that are a path or a file: telling them apart, naming them and reading them."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from floatcomp._errors import FloatcompError
from floatcomp._text import printable

SUFFIX = ".fcz"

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


@contextlib.contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the file's name, if it has one, before the message of an error about its data."""
    try:
        yield
    except FloatcompError as error:
        if path := as_path(source):
            error.args = (f"{printable(path)}: {error}",)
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
