"""Opens an archive in the way that its origin allows."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, cast

from floatcomp.container import Archive, Header
from floatcomp.container.header import PREAMBLE_BYTES, SHORT, read_form
from floatcomp.container.reader import read_header
from floatcomp.container.stream import StreamReader
from floatcomp.io import paths
from floatcomp.io.inputs import Input, spooled
from floatcomp.io.source import can_seek, is_pipe

Reader = Archive | StreamReader


def open_reader(file: BinaryIO, stack: contextlib.ExitStack) -> Reader:
    """With the index if the file can seek, which shows a cut before any work is done."""
    if can_seek(file) and file.tell() == 0:
        return Archive(file)
    return open_pipe(Input(file), stack)


def open_pipe(
    pipe: Input,
    stack: contextlib.ExitStack,
    needs_end: Callable[[Header], bool] = lambda _: False,
    partial: bool = False,
) -> Reader:
    """Through a temporary file, if the caller `needs_end` first, tiles repeat earlier ones, or
    a base must be checked."""
    if read_form(pipe.peek(PREAMBLE_BYTES)) != SHORT:
        header = read_header(pipe.peek)[0]
        has_copies = header.array_map and header.array_map.copies
        if partial or needs_end(header) or has_copies or header.base:
            return Archive(spooled(pipe, stack), without_index="scan" if partial else "raise")
    return StreamReader(cast(BinaryIO, pipe))


@contextlib.contextmanager
def opened(origin: Any) -> Iterator[Reader]:
    """Bytes, a path, or a file, which is read from its start if it can seek."""
    with paths.naming(origin), contextlib.ExitStack() as stack:
        if paths.as_path(origin):
            with paths.reading(origin) as file:
                yield open_reader(file, stack)
        elif is_pipe(origin):
            yield open_pipe(Input(paths.require_file(origin, "the archive", "read")), stack)
        else:
            if hasattr(origin, "tell"):  # `decompress_file` reads on from where a file stands
                stack.callback(origin.seek, origin.tell())
            yield Archive(origin)
