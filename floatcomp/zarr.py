"""The codec for Zarr format 3. Each chunk is stored as the bytes of `floatcomp.compress`."""

import asyncio
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from floatcomp import _extras
from floatcomp._api import arguments
from floatcomp._api.compression import compress
from floatcomp._api.decompression import decompress
from floatcomp._errors import CorruptDataError

if _extras.require("zarr", "zarr", "floatcomp.zarr"):
    from zarr.abc.buffer import Buffer, NDBuffer
    from zarr.abc.codec import ArrayBytesCodec
    from zarr.core.array_spec import ArraySpec
    from zarr.registry import register_codec

__all__ = ["FloatcompCodec"]

_NAME = "floatcomp"


@dataclass(frozen=True)
class FloatcompCodec(ArrayBytesCodec):
    """Use as `serializer=FloatcompCodec(), compressors=None`. `level` runs from 1 to 9.

    A chunk takes one thread, since Zarr and Dask work on many chunks at once.
    """

    level: int = 5

    is_fixed_size = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", arguments.level(self.level))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        if data.get("name") != _NAME:
            raise ValueError(f"expected the codec {_NAME!r}, not {data.get('name')!r}")
        return cls(**data.get("configuration") or {})

    def to_dict(self) -> dict[str, Any]:
        return {"name": _NAME, "configuration": {"level": self.level}}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        # Unlike `validate`, this is also called on the codecs inside a shard.
        dtype = array_spec.dtype.to_native_dtype()
        if dtype.hasobject:
            raise TypeError(f"floatcomp stores items of a fixed size, not {dtype}")
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of a compressed chunk depends on its values")

    # Zarr runs all coroutines on one thread, which must not wait for a kernel.

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        return await asyncio.to_thread(self._encode_sync, chunk_data, chunk_spec)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        return await asyncio.to_thread(self._decode_sync, chunk_data, chunk_spec)

    def _encode_sync(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        # Format 3 gives an array neither a byte order nor a memory order, so chunks have none.
        values = np.asarray(chunk_data.as_numpy_array(), _dtype(chunk_spec), order="C")
        data = compress(values, level=self.level, threads=1)
        return chunk_spec.prototype.buffer.from_bytes(data)

    def _decode_sync(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        dtype, shape = _dtype(chunk_spec), chunk_spec.shape
        limit = math.prod(shape) * dtype.itemsize
        values = decompress(chunk_data.as_numpy_array(), threads=1, max_bytes=limit)
        if (values.dtype, values.shape) != (dtype, shape):
            raise CorruptDataError(
                f"the chunk holds {values.dtype} of shape {values.shape}, but those of this "
                f"array hold {dtype} of shape {shape}: it belongs to another array"
            )
        return chunk_spec.prototype.nd_buffer.from_numpy_array(values)


def _dtype(spec: ArraySpec) -> np.dtype:
    return spec.dtype.to_native_dtype().newbyteorder("<")


register_codec(_NAME, FloatcompCodec)
