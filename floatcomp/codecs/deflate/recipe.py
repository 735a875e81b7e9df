"""A recipe: all that it takes, beside the inflated bytes, to make a stream or a segment again."""

from typing import Any, NamedTuple

import numpy as np

from floatcomp import _scratch
from floatcomp._binary import Bytes, Reader, varints

WINDOW = 1 << 15
ZLIB_HEADER_BYTES, SPARE = 2, 8
NOTHING = np.frombuffer(b"", np.uint8)

_BYTE = np.dtype(np.uint8)
_SETTINGS_MASK = (1 << 9) - 1
_RAW, _CORRECTED, _CONTINUES = 1 << 9, 1 << 10, 1 << 11


class Recipe(NamedTuple):
    settings: int  # of classic zlib or, with corrections, a preset of the predictor
    raw: bool  # if not, the stream has zlib's header and checksum
    corrections: bytes | None = None
    header: bytes = b""  # zlib's, with corrections; else the settings give it
    window: int = 0  # how many inflated bytes of the same stream lie before

    def pack(self) -> bytes:
        flags = _RAW * self.raw | _CORRECTED * (self.corrections is not None)
        flags |= _CONTINUES * bool(self.window)
        head = varints(self.settings | flags, *([self.window] if self.window else []))
        return head + self.header + (self.corrections or b"")

    @classmethod
    def unpack(cls, data: Bytes) -> "Recipe":
        reader = Reader(data, "the recipe of a deflate stream")
        flags = reader.varint(2 * _CONTINUES - 1)
        window = reader.varint(WINDOW) if flags & _CONTINUES else 0
        raw, header, corrections = bool(flags & _RAW), b"", None
        if flags & _CORRECTED:
            header = b"" if raw else bytes(reader.take(ZLIB_HEADER_BYTES))
            corrections = reader.rest().tobytes()
        if reader.remaining:
            raise reader.error("it goes on after its end")
        return cls(flags & _SETTINGS_MASK, raw, corrections, header, window)


def room_for(size: Any) -> Any:
    """No block is longer than with the fixed code, which takes at most 9 bits a byte."""
    return size + size // 8 + size // 1024 + 32


def padded(*parts: Any) -> np.ndarray:
    """The kernel reads whole words, and so a little past its input."""
    arrays = [np.frombuffer(part, _BYTE) for part in (*parts, bytes(SPARE))]
    return as_array(np.concatenate(arrays, out=_scratch.empty(sum(map(len, arrays)), _BYTE)))


def as_array(data: Bytes | np.ndarray) -> np.ndarray:
    return np.frombuffer(memoryview(data).toreadonly(), np.uint8)  # type: ignore[arg-type]
