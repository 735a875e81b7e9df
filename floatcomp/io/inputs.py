"""The input of a compression, whether it is a file, a pipe or the inside of a wrapper."""

import contextlib
import io
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from floatcomp._binary import Bytes
from floatcomp._errors import FloatcompError
from floatcomp.io.source import can_seek, read_fully, require_ready

_FIRST_STEP = 1 << 20

Fill = Callable[[int, memoryview], object]  # reads from an offset into a buffer


class Input(io.RawIOBase):
    """A stream that counts its bytes, can take some back, and reads short only at its end.

    `size` is None until it is known. Offsets count from where the file stood at first.
    """

    def __init__(self, file: Any, size: int | None = None) -> None:
        self.file: BinaryIO = file
        self.position = 0
        self.size = size
        self.origin: int | None = None  # set if the file can seek
        self._returned = memoryview(b"")
        if can_seek(file):
            origin = file.tell()
            try:
                # Devices and the files of /proc claim a size of 0, or have no end to seek.
                self.size = max(file.seek(0, os.SEEK_END) - origin, 0) or None
            except OSError:
                return
            self.origin = origin if self.size else None
            file.seek(origin)

    def readable(self) -> bool:
        return True

    def peek(self, count: int) -> bytes:
        if len(self._returned) >= count:
            return bytes(self._returned[:count])
        data = self.read(count)
        if len(data) < count:
            self.size = self.position
        self.unread(data)
        return data

    def unread(self, data: bytes) -> None:
        self._returned = memoryview(data + self._returned)
        self.position -= len(data)

    def read_at(self, offset: int, count: int) -> bytes:
        """Look ahead, before reading has begun. A pipe keeps all up to there in memory."""
        if self.origin is None:
            if len(self._returned) < offset + count and self.size != len(self._returned):
                self.peek(offset + count)
            return bytes(self._returned[offset : offset + count])
        if self.size is not None and offset >= self.size:
            return b""
        self.file.seek(self.origin + offset)
        data = read_fully(self.file, count)
        self.resume()
        return data

    def fill_at(self, offset: int, out: memoryview) -> None:
        """Read from a file that can seek, and has those bytes."""
        assert self.origin is not None
        self.file.seek(self.origin + offset)
        while out:
            if not (count := self._fill(out)):
                raise FloatcompError("the file became shorter while it was read")
            out = out[count:]

    def resume(self) -> None:
        """Carry on after somebody else has moved the position of the file."""
        assert self.origin is not None
        self.file.seek(self.origin + self.position + len(self._returned))

    def read(self, size: int | None = -1) -> bytes:
        if size is None or size < 0:
            return self.readall()
        data = self._take_returned(size)
        # A pipe is read in growing steps, so that memory follows what arrives, not what is claimed.
        step = size if self.origin is not None else _FIRST_STEP
        while part := read_fully(self.file, min(size - len(data), max(step, len(data)))):
            data += part
        self.position += len(data)
        return data

    def read_lines(self, most: int) -> Iterator[memoryview]:
        """The rest, in pieces of whole lines. A line of over `most` bytes is cut anywhere."""
        while data := self.read(most):
            cut = (data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1) if len(data) == most else 0
            self.unread(data[cut or most :])
            yield memoryview(data)[: cut or most]

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        returned = self._take_returned(len(view))
        filled = len(returned)
        view[:filled] = returned
        while filled < len(view) and (count := self._fill(view[filled:])):
            filled += count
        self.position += filled
        return filled

    def _take_returned(self, count: int) -> bytes:
        data = bytes(self._returned[:count])
        self._returned = self._returned[count:] or memoryview(b"")
        return data

    def _fill(self, view: memoryview) -> int:
        if hasattr(self.file, "readinto"):
            return require_ready(self.file.readinto(view))
        data = read_fully(self.file, len(view))
        view[: len(data)] = data
        return len(data)


def spooled(source: Input, stack: contextlib.ExitStack) -> BinaryIO:
    """The rest of the input in a temporary file, which can seek."""
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    shutil.copyfileobj(source, file, 1 << 20)
    file.seek(0)
    return file


class Window(io.RawIOBase):
    """A file of its own for a parser, of `size` bytes that `fill(offset, out)` reads."""

    def __init__(self, size: int, fill: Fill) -> None:
        self._size, self._fill, self._position = size, fill, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max((0, self._position, self._size)[whence] + offset, 0)
        return self._position

    def read(self, size: int = -1) -> bytes:
        """Never allocates more than the file holds, whatever a damaged header claims."""
        return super().read(min(size, max(self._size - self._position, 0)))

    def readinto(self, buffer: Any) -> int:
        out = memoryview(buffer).cast("B")[: max(self._size - self._position, 0)]
        self._fill(min(self._position, self._size), out)
        self._position += len(out)
        return len(out)


class Blocks:
    """A file to read, made of the blocks that an iterator gives."""

    def __init__(self, blocks: Iterator[Bytes]) -> None:
        self._blocks = filter(len, blocks)
        self._block = memoryview(b"")

    def read(self, size: int) -> bytes:
        block = self._block or memoryview(next(self._blocks, b""))
        self._block = block[size:]
        return bytes(block[:size])
