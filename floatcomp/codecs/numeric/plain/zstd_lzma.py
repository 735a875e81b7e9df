"""Bytes that no model of ours explains, through zstd or, at the top level, LZMA2."""

import lzma
import threading

import numpy as np
import zstandard

from floatcomp._binary import Bytes
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.numeric.plain import stored

ID = 1

_ZSTD, _LZMA = 0, 1
_LZMA_WINDOW = 1 << 23
_SYMBOLS = zstandard.ZstdCompressionParameters(
    strategy=zstandard.STRATEGY_FAST,
    window_log=17,
    hash_log=6,
    min_match=7,
    target_length=0,
    write_content_size=0,
)


class _Decompressors(threading.local):
    """One for each thread, since making one costs more than a short stream does."""

    def __init__(self) -> None:
        self.current = zstandard.ZstdDecompressor()


_decompressors = _Decompressors()


def _lzma_filters(size: int) -> list[dict[str, int]]:
    return [{"id": lzma.FILTER_LZMA2, "preset": 6, "dict_size": min(size + 4096, _LZMA_WINDOW)}]


def encode(data: Bytes, level: int) -> bytes:
    compressor = zstandard.ZstdCompressor(LEVELS[level].zstd_level, write_content_size=False)
    method, packed = _ZSTD, compressor.compress(data)
    if LEVELS[level].lzma:
        other = lzma.compress(data, lzma.FORMAT_RAW, filters=_lzma_filters(len(data)))
        if len(other) < len(packed):
            method, packed = _LZMA, other
    if len(packed) + 1 >= len(data):
        return write_node(stored.ID, data)
    return write_node(ID, bytes((method,)) + packed)


def encode_symbols(data: Bytes) -> bytes:
    """For bytes that are skewed but do not repeat: zstd, as little but a Huffman coder."""
    packed = zstandard.ZstdCompressor(compression_params=_SYMBOLS).compress(data)
    return write_node(ID, bytes((_ZSTD,)) + packed)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    method = node.fields.varint(_LZMA)
    packed = node.fields.take(node.fields.remaining)
    target = out.reshape(-1).view(np.uint8).data
    try:
        complete = (_unpack_lzma if method == _LZMA else _unpack_zstd)(packed, target)
    except (zstandard.ZstdError, lzma.LZMAError) as error:
        raise node.error(str(error)) from None
    if not complete:
        raise node.error(f"it does not expand to {out.nbytes:,} bytes")


def _unpack_zstd(packed: memoryview, target: memoryview) -> bool:
    with _decompressors.current.stream_reader(packed) as reader:
        return reader.readinto(target) == len(target) and not reader.read(1)


def _unpack_lzma(packed: memoryview, target: memoryview) -> bool:
    decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_lzma_filters(len(target)))
    data = decompressor.decompress(packed, len(target) + 1)
    if len(data) != len(target):
        return False
    target[:] = data
    return True


def describe(node: Node) -> str:
    return "through LZMA" if node.fields.varint(_LZMA) == _LZMA else "through zstd"
