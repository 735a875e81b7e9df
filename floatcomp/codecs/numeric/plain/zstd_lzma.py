"""Bytes that no model of ours explains, through zstd or, at the top level, LZMA2."""

import lzma
import threading

import zstandard

from floatcomp._binary import Bytes, Coded
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Node, write_node, write_parts
from floatcomp.codecs.numeric.plain import stored

ID = 1

_ZSTD, _LZMA = 0, 1
_LZMA_WINDOW = 1 << 23
_SAMPLE_BYTES = 1 << 18
_MARGIN = 0.03  # by which a sample may overrate zstd's size
_SYMBOLS = zstandard.ZstdCompressionParameters(
    strategy=zstandard.STRATEGY_FAST,
    window_log=17,
    hash_log=6,
    min_match=7,
    target_length=0,
    write_content_size=1,  # which lets zstd decode without a window of its own
)


class _Coders(threading.local):
    """For each thread, since making one costs more than a short stream does."""

    def __init__(self) -> None:
        self.symbols = zstandard.ZstdCompressor(compression_params=_SYMBOLS)
        self.decompressor = zstandard.ZstdDecompressor()


_coders = _Coders()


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


def loses_to(node: bytes, data: Bytes, margin: float = 0) -> bool:
    """Whether a sample shows that zstd would code `data` larger than `node`, by that share."""
    start = max(len(data) - _SAMPLE_BYTES, 0) // 2
    sample = data[start : start + _SAMPLE_BYTES]
    return len(encode(sample, 3)) * len(data) > (1 + margin) * len(node) * len(sample)


def floor(node: bytes, data: Bytes, level: int) -> bytes:
    """`node`, unless the plain bytes that it stands for come out smaller."""
    return node if loses_to(node, data, _MARGIN) else min(node, encode(data, level), key=len)


def encode_symbols(data: Bytes) -> Coded:
    """For bytes that are skewed but do not repeat: zstd, as little but a Huffman coder."""
    return write_parts(ID, [bytes((_ZSTD,)), _coders.symbols.compress(data)])


def unpack(fields: memoryview, target: memoryview) -> str | None:
    if not fields or fields[0] > _LZMA:
        return "it names no known method"
    size, packed = len(target), fields[1:]
    try:
        if fields[0] == _LZMA:
            decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_lzma_filters(size))
            data = decompressor.decompress(packed, size + 1)
        elif (stated := zstandard.frame_content_size(packed)) == size:  # so it needs no window
            if _coders.decompressor.stream_reader(packed).readinto(target) == size:
                return None
            data = b""
        else:  # it would allocate what is stated
            data = _coders.decompressor.decompress(packed, size) if stated == -1 else b""
    except (zstandard.ZstdError, lzma.LZMAError) as error:
        return str(error)
    if len(data) != size:
        return f"it does not expand to {size:,} bytes"
    target[:] = data
    return None


def describe(node: Node) -> str:
    return "through LZMA" if node.fields.varint(_LZMA) == _LZMA else "through zstd"
