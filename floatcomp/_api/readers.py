"""Opens an archive in the way that its origin allows."""

import contextlib
from collections.abc import Iterator
from typing import Any, BinaryIO

from floatcomp.container import Archive
from floatcomp.container.stream import StreamReader
from floatcomp.io import paths
from floatcomp.io.source import can_seek, is_pipe

Reader = Archive | StreamReader


def open_reader(file: BinaryIO) -> Reader:
    """With the index if the file can seek, which shows a cut before any work is done."""
    if can_seek(file) and file.tell() == 0:
        return Archive(file)
    return StreamReader(file)


@contextlib.contextmanager
def opened(origin: Any) -> Iterator[Reader]:
    """Bytes, a path, or a file, which is read from its start if it can seek."""
    with paths.naming(origin):
        if paths.as_path(origin):
            with paths.reading(origin) as file:
                yield open_reader(file)
        elif is_pipe(origin):
            yield StreamReader(paths.require_file(origin, "the archive", "read"))
        else:
            with contextlib.ExitStack() as stack:
                if hasattr(origin, "tell"):  # `decompress_file` reads on from where a file stands
                    stack.callback(origin.seek, origin.tell())
                yield Archive(origin)
