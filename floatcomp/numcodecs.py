"""The numcodecs codec, which serves Zarr format 2."""

from typing import Any

import numpy as np

from floatcomp import _extras
from floatcomp._api import arguments
from floatcomp._api.compression import compress
from floatcomp._api.decompression import decompress

if _extras.require("numcodecs", "zarr", "floatcomp.numcodecs"):
    from numcodecs.abc import Codec
    from numcodecs.compat import ndarray_copy
    from numcodecs.registry import register_codec

__all__ = ["Floatcomp"]


class Floatcomp(Codec):
    """Use as `compressors=[Floatcomp()]`. `level` runs from 1 to 9.

    A chunk takes one thread, since Zarr and Dask work on many chunks at once.
    """

    codec_id: Any = "floatcomp"

    def __init__(self, level: int = 5) -> None:
        self.level = arguments.level(level)

    def encode(self, buf: Any) -> bytes:
        """The bytes of `floatcomp.compress`, for an array or any other buffer."""
        values = buf if isinstance(buf, np.ndarray) else np.asarray(memoryview(buf))
        return compress(values, level=self.level, threads=1)

    def decode(self, buf: Any, out: Any = None) -> Any:
        """The array, with its dtype, shape and memory order. `out` gets it in memory order."""
        if out is None:
            return decompress(buf, threads=1)
        size = out.nbytes if isinstance(out, np.ndarray) else memoryview(out).nbytes
        values = decompress(buf, threads=1, max_bytes=size)
        return ndarray_copy(values.reshape(-1, order="A"), out)


register_codec(Floatcomp)
