"""The codec for Zarr format 3. Each chunk is stored as the bytes of `floatcomp.compress`."""

import asyncio
import inspect
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from floatcomp import _extras
from floatcomp._api import arguments
from floatcomp._api.compression import compress
from floatcomp._api.decompression import decompress
from floatcomp._errors import CorruptDataError, UnsupportedFormatError

if _extras.require("zarr", "zarr", "floatcomp.zarr"):
    from zarr.abc.buffer import Buffer, NDBuffer
    from zarr.abc.codec import ArrayArrayCodec, ArrayBytesCodec, CodecPipeline
    from zarr.core.array_spec import ArraySpec
    from zarr.registry import register_codec

__all__ = ["FloatcompCodec"]

_NAME = "floatcomp"
# The dtype metadata of a chunk that holds the bits, not the values, of what a filter gave.
_VIEWED = {"zarr": "viewed"}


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

    async def decode(
        self, chunks_and_specs: Iterable[tuple[Buffer | None, ArraySpec]]
    ) -> Iterable[NDBuffer | None]:
        last_filter = _last_filter()

        async def decode_chunk(data: Buffer | None, spec: ArraySpec) -> NDBuffer | None:
            if data is None:
                return None
            return await asyncio.to_thread(_decode, data, spec, last_filter)

        return await asyncio.gather(*(decode_chunk(*chunk) for chunk in chunks_and_specs))

    def _encode_sync(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        values = _as_chunk(chunk_data.as_numpy_array(), chunk_spec)
        return chunk_spec.prototype.buffer.from_bytes(compress(values, level=self.level, threads=1))

    def _decode_sync(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        return _decode(chunk_data, chunk_spec, _last_filter())


def _dtype(spec: ArraySpec) -> np.dtype:
    """Format 3 gives an array neither a byte order nor a memory order, so chunks have none."""
    return spec.dtype.to_native_dtype().newbyteorder("<")


def _as_chunk(values: np.ndarray, spec: ArraySpec) -> np.ndarray:
    """The bytes of `values`, in the dtype and shape that Zarr declares for them.

    A filter may give others: BitRound gives the bits of floats as integers, and Delta a flat array.
    """
    dtype, given = _dtype(spec), values.dtype.newbyteorder("<")
    if given == dtype or given.kind not in "biufc":
        return np.asarray(values, dtype, order="C").reshape(spec.shape)
    if values.nbytes != math.prod(spec.shape) * dtype.itemsize:
        raise TypeError(
            f"a filter gives {given} but declares {dtype}, so its chunks could not be read: "
            "change the type with the AsType filter instead"
        )
    words = np.asarray(values, given, order="C").reshape(-1)
    return words.view(np.dtype(dtype, metadata=_VIEWED)).reshape(spec.shape)


def _decode(data: Buffer, spec: ArraySpec, last_filter: dict[str, Any]) -> NDBuffer:
    dtype, count = _dtype(spec), math.prod(spec.shape)
    values = decompress(data.as_numpy_array(), threads=1, max_bytes=count * dtype.itemsize)
    # Release 1.0 stored the flat arrays of filters as they came.
    if values.dtype != dtype or values.shape not in (spec.shape, (count,)):
        raise CorruptDataError(
            f"the chunk holds {values.dtype} of shape {values.shape}, but those of this "
            f"array hold {dtype} of shape {spec.shape}: it belongs to another array"
        )
    if values.dtype.metadata != _VIEWED:
        values = _undo_conversion(values, last_filter)
    # Filters reinterpret the bytes that they get, so the byte order must be the declared one.
    values = values.view(dtype).astype(spec.dtype.to_native_dtype(), copy=False)
    return spec.prototype.nd_buffer.from_numpy_array(values.reshape(spec.shape))


def _last_filter() -> dict[str, Any]:
    """The name and configuration of the last filter that sets the dtype, or nothing.

    Zarr tells a codec nothing of its neighbours, so they are read from the calling pipeline.
    """
    call = inspect.currentframe()
    while call := call.f_back if call else None:
        caller = call.f_locals.get("self")
        if isinstance(caller, CodecPipeline) or type(caller).__name__ == "ChunkTransform":
            codecs: Any = getattr(caller, "codecs", caller)
            filters: list[Any] = [c.to_dict() for c in codecs if isinstance(c, ArrayArrayCodec)]
            return next((each for each in filters[::-1] if each["name"] != "transpose"), {})
    return {}


def _undo_conversion(values: np.ndarray, last_filter: dict[str, Any]) -> np.ndarray:
    """Release 1.0 converted what a filter gave to the declared dtype, where it had to view it."""
    dtype, settings = values.dtype, last_filter.get("configuration", {})
    if last_filter.get("name") == "numcodecs.bitround":
        mantissa = np.finfo(dtype).nmant
        dropped = mantissa - settings["keepbits"]
        if not dropped:  # the filter then passes the floats on
            return values
        if 8 * dtype.itemsize - 1 - dropped <= mantissa + 1:  # each integer fitted in a float
            return values.astype(f"<i{dtype.itemsize}").view(dtype)
    else:
        named = settings.get("encode_dtype") or settings.get("astype") or settings.get("dtype")
        given = np.dtype(named).newbyteorder("<") if named else dtype
        integers = given.itemsize == dtype.itemsize and {given.kind, dtype.kind} <= set("iumM")
        if given == dtype or integers or not last_filter["name"].startswith("numcodecs."):
            return values
    raise UnsupportedFormatError(
        f"floatcomp 1.0 stored this chunk wrongly behind the filter {last_filter['name']}, and "
        "its values cannot be restored exactly: write the array again from its source"
    )


register_codec(_NAME, FloatcompCodec)
