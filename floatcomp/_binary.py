"""Varints and checked reading of small binary fields, shared by every layer of the format."""

import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from floatcomp._errors import CorruptDataError

Bytes = bytes | bytearray | memoryview
Write = Callable[[Bytes], object]

_DOUBLE = struct.Struct("<d")
_SHORT_VARINTS = [bytes((value,)) for value in range(0x80)]
_BYTE = np.dtype(np.uint8)


class Parts:
    """Bytes that are still in pieces, so that what wraps them need not copy them.

    Fresh memory for each copy of a large node would take longer than coding it.
    """

    __slots__ = ("pieces", "size")

    def __init__(self, pieces: list[Any], size: int) -> None:
        self.pieces, self.size = pieces, size

    def __len__(self) -> int:
        return self.size

    def __bytes__(self) -> bytes:
        return b"".join(self.pieces)


Coded = bytes | Parts


def varints(*values: int) -> bytes:
    """Unsigned LEB128: seven bits a byte, lowest first."""
    if len(values) == 1 and 0 <= values[0] < 0x80:
        return _SHORT_VARINTS[values[0]]
    out = []
    for value in map(int, values):
        while value > 0x7F:
            out.append(value & 0x7F | 0x80)
            value >>= 7
        out.append(value)
    return bytes(out)


def signed_varints(*values: int) -> bytes:
    """Varints of 0, -1, 1, -2, ... numbered 0, 1, 2, 3, ..."""
    return varints(*[2 * value if value >= 0 else -2 * value - 1 for value in map(int, values)])


def blob(data: Bytes) -> bytes:
    """The bytes behind their count."""
    return varints(len(data)) + data


def double(value: float) -> bytes:
    return _DOUBLE.pack(value)


class Reader:
    """A cursor over untrusted bytes. Every read is checked, and errors name `what` was read."""

    __slots__ = ("data", "position", "what")

    def __init__(self, data: Bytes, what: str) -> None:
        self.data = memoryview(data).toreadonly()  # one Numba signature whatever the source
        self.position = 0
        self.what = what

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def error(self, problem: str) -> CorruptDataError:
        return CorruptDataError(f"{self.what} is damaged: {problem}")

    def byte(self) -> int:
        try:
            value = self.data[self.position]
        except IndexError:
            raise self.error("it ends in the middle of a field") from None
        self.position += 1
        return value

    def varint(self, most: int = 2**64 - 1, least: int = 0) -> int:
        data, at, shift = self.data, self.position, 0
        try:
            value = last = data[at]
            while last > 0x7F:
                at, shift = at + 1, shift + 7
                if shift > 63:
                    raise self.error("a number is longer than 64 bits")
                last = data[at]
                value += last - 1 << shift  # the 1 cancels the flag of the byte before
        except IndexError:
            raise self.error("it ends in the middle of a field") from None
        self.position = at + 1
        if not least <= value <= most:
            raise self.error(f"a field holds {value:,}, outside {least:,} to {most:,}")
        return value

    def signed_varint(self) -> int:
        value = self.varint()
        return ~(value >> 1) if value & 1 else value >> 1

    def double(self) -> float:
        return self.unpack(_DOUBLE)[0]

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def take(self, count: int) -> memoryview:
        start = self.position
        if count > len(self.data) - start:
            raise self.error(f"it declares {count:,} bytes, but only {self.remaining:,} remain")
        self.position += count
        return self.data[start : start + count]

    def blob(self) -> memoryview:
        return self.take(self.varint())

    def blobs(self, most: int) -> list[memoryview]:
        """The blobs up to the end, or the first `most` of them. Quicker than `blob` for each."""
        data, at, end = self.data, self.position, len(self.data)
        found: list[memoryview] = []
        while at < end and len(found) < most:
            start = at + 1
            size = data[at]
            if size > 0x7F and start < end and data[start] <= 0x7F:
                size, start = size & 0x7F | data[start] << 7, start + 1
            elif size > 0x7F:
                self.position = at
                size, start = self.varint(), self.position
            if (at := start + size) > end:
                raise self.error(f"it declares {size:,} bytes, but only {end - start:,} remain")
            found.append(data[start:at])
        self.position = at
        return found

    def text(self) -> str:
        try:
            return str(self.blob(), "utf-8")
        except UnicodeDecodeError:
            raise self.error("a name is not valid UTF-8") from None

    def rest(self) -> np.ndarray:
        start, self.position = self.position, len(self.data)
        return np.frombuffer(self.data[start:], _BYTE)
