"""Other compressors behind one interface, on one thread. Each is imported only when asked for."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xxhash

import floatcomp
from floatcomp import _extras

_FPZIP_TRIAL = """
import pickle, sys, fpzip
array = pickle.load(sys.stdin.buffer)
sys.exit(len(fpzip.compress(array)) > array.nbytes)
"""


class Peer(NamedTuple):
    """`compress` takes a C-contiguous array in native byte order, and raises TypeError for a dtype
    that the peer cannot take. `decompress` takes its result and an array of the same dtype and
    shape, since most peers store neither.
    """

    compress: Callable[[np.ndarray], Any]
    decompress: Callable[[Any, np.ndarray], np.ndarray]


def load(name: str) -> Peer:
    """Raises ImportError, naming the extra, if the peer is missing or fails to import."""
    if name not in _PEERS:
        raise ValueError(f"unknown peer {name!r}: choose from {', '.join(NAMES)}")
    package, wrap = _PEERS[name]
    return wrap(_extras.load(package, "peers", "the comparison"))


def ours(**options: Any) -> Peer:
    """floatcomp itself, with these keywords of `compress`."""
    return Peer(
        partial(floatcomp.compress, threads=1, **options),
        lambda data, _: floatcomp.decompress(data, threads=1),
    )


def same(array: np.ndarray, restored: np.ndarray) -> bool:
    """Whether a round trip kept the dtype, the shape and every bit."""
    if (restored.dtype, restored.shape) != (array.dtype, array.shape):
        return False
    return np.array_equal(_bytes_of(array), _bytes_of(restored))


def _bytes_of(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1).view(np.uint8)


def _shaped(data: Any, like: np.ndarray) -> np.ndarray:
    return np.frombuffer(data, like.dtype).reshape(like.shape)


def _require(name: str, array: np.ndarray, kinds: str, sizes: tuple[int, ...]) -> None:
    if array.dtype.kind not in kinds or array.itemsize not in sizes:
        raise TypeError(f"{name} does not take {array.dtype}")


def _on_bytes(compress: Callable[[Any], Any], decompress: Callable[[Any], Any]) -> Peer:
    return Peer(
        lambda array: compress(_bytes_of(array)), lambda data, like: _shaped(decompress(data), like)
    )


def _zstd(module: Any) -> Peer:
    return _on_bytes(module.ZstdCompressor(3).compress, module.ZstdDecompressor().decompress)


def _standard(module: Any) -> Peer:
    """zlib or lzma at its default level, which is 6 as in gzip and xz."""
    return _on_bytes(module.compress, module.decompress)


def _pcodec(pcodec: Any) -> Peer:
    def compress(array: np.ndarray) -> bytes:
        _require("pcodec", array, "fiu", (2, 4, 8))
        return pcodec.standalone.simple_compress(array.reshape(-1), pcodec.ChunkConfig())

    def decompress(data: bytes, like: np.ndarray) -> np.ndarray:
        out = np.empty(like.shape, like.dtype)
        pcodec.standalone.simple_decompress_into(data, out.reshape(-1))
        return out

    return Peer(compress, decompress)


def _blosc2(codec: str, blosc2: Any) -> Peer:
    """Level 5 with the byte shuffle."""

    def compress(array: np.ndarray) -> bytes:
        options = {"codec": blosc2.Codec[codec], "clevel": 5, "filters": [blosc2.Filter.SHUFFLE]}
        return blosc2.compress2(_bytes_of(array), typesize=array.itemsize, nthreads=1, **options)

    return Peer(compress, lambda data, like: _shaped(blosc2.decompress2(data, nthreads=1), like))


def _fpzip(fpzip: Any) -> Peer:
    """With the array's shape; leading axes are merged if there are more than four."""

    survived: set[tuple[Any, ...]] = set()

    def compress(array: np.ndarray) -> bytes:
        _require("fpzip", array, "f", (4, 8))
        array = array.reshape(-1, *array.shape[-3:]) if array.ndim > 4 else array
        # It overruns its buffer on data that it expands, so a child process goes first.
        key = array.dtype, array.shape, xxhash.xxh3_64_intdigest(_bytes_of(array).data)
        if key not in survived:
            command = [sys.executable, "-c", _FPZIP_TRIAL]
            if subprocess.run(command, input=pickle.dumps(array), capture_output=True).returncode:
                raise TypeError("fpzip does not take data that it would expand")
            survived.add(key)
        return fpzip.compress(array)

    return Peer(compress, lambda data, like: fpzip.decompress(data).reshape(like.shape))


def _openzl(openzl: Any) -> Peer:
    """The stock graph, on the values as unsigned integers."""
    compressor = openzl.Compressor()
    compressor.select_starting_graph(openzl.graphs.Compress()(compressor))

    def compress(array: np.ndarray) -> bytes:
        _require("OpenZL", array, "biufmM", (1, 2, 4, 8))
        context = openzl.CCtx()
        context.ref_compressor(compressor)
        context.set_parameter(openzl.CParam.FormatVersion, openzl.MAX_FORMAT_VERSION)
        words = array.reshape(-1).view(f"u{array.itemsize}")
        return context.compress([openzl.Input(openzl.Type.Numeric, words)])

    def decompress(data: bytes, like: np.ndarray) -> np.ndarray:
        return _shaped(openzl.DCtx().decompress(data)[0].content.as_nparray(), like)

    return Peer(compress, decompress)


_PEERS: dict[str, tuple[str, Callable[[Any], Peer]]] = {
    "pcodec": ("pcodec", _pcodec),
    "blosc2-lz4": ("blosc2", partial(_blosc2, "LZ4")),
    "blosc2-zstd": ("blosc2", partial(_blosc2, "ZSTD")),
    "zstd": ("zstandard", _zstd),
    "fpzip": ("fpzip", _fpzip),
    "openzl": ("openzl.ext", _openzl),
    "gzip": ("zlib", _standard),
    "xz": ("lzma", _standard),
    "copy": ("numpy", lambda _: _on_bytes(np.copy, np.copy)),
}
NAMES = tuple(_PEERS)
