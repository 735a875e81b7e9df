"""Any file at all, through the general-purpose compressor."""

import functools
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from floatcomp._binary import Bytes
from floatcomp.codecs.node import Node
from floatcomp.codecs.numeric.plain import zstd_lzma
from floatcomp.container.tiling import single_chunk_bytes
from floatcomp.frontends.protocol import Options, Packed, Piece
from floatcomp.io.source import read_fully

KIND = "file"


def split(source: BinaryIO, options: Options) -> Iterator[Piece]:
    while data := read_fully(source, single_chunk_bytes(options.level)):
        yield Piece(data, functools.partial(pack, data, options.level))


def pack(data: Bytes, level: int) -> Packed:
    return Packed(zstd_lzma.encode(data, level))


class _Restorer:
    def unpack(self, payload: memoryview, size: int) -> Bytes:
        out = np.empty(size, np.uint8)
        Node(payload).decode(out)
        return out.data

    def join(self, unpacked: Bytes, offset: int) -> Bytes:
        return unpacked


def restorer() -> _Restorer:
    return _Restorer()
