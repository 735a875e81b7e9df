"""`decompress`: bytes to an array in memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from floatcomp._api import arguments, bases, masks
from floatcomp._api.array_reader import open_parts
from floatcomp._budget import DecodeBudget
from floatcomp.container import Archive, check_limit, dtypes, short
from floatcomp.container.frames import TILE
from floatcomp.container.header import PREAMBLE_BYTES, SHORT, preamble
from floatcomp.container.layout import Layout
from floatcomp.engine import losses, tiles
from floatcomp.engine.cache import Cache
from floatcomp.engine.slicing import CACHE_BYTES, Access, read_part
from floatcomp.engine.tiles import allocate
from floatcomp.io.source import as_bytes

_SHORT_PREAMBLE = preamble(SHORT)


def decompress(
    data: Any,
    *,
    out: np.ndarray | None = None,
    threads: int | None = None,
    max_bytes: int | None = None,
    dtype: DTypeLike | None = None,
    shape: Sequence[int] | int | None = None,
    offset: int | None = None,
    partial: bool = False,
    base: Any = None,
) -> np.ndarray:
    """Restore the array in bytes from `compress`, or in a compressed .npy file or raw dump.

    Args:
        data: Bytes, or any other buffer.
        out: A writable array of the right dtype and shape, to fill and return.
        threads: By default, as many as the process has cores.
        max_bytes: Refuse, before allocating, an array larger than this.
        dtype: Of the values in a raw dump. Needed unless it was given to `compress_file`.
        shape: Of a raw dump, in C order. One length may be -1. If never given, it is flat.
        offset: Of the first value of a raw dump. If never given, it is 0.
        partial: Accept a cut or recovered archive: its finished rows, with NaN or zeros for
            what was lost.
        base: What the array was coded against, if anything.

    Raises:
        CorruptDataError: The data is damaged or cut short.
        UnsupportedFormatError: It is in another format or a newer one, or holds no array
            of a known dtype.
    """
    threads, max_bytes = arguments.threads(threads), arguments.max_bytes(max_bytes)
    if type(data) is not bytes:
        data = _buffer(data)
    if data[:PREAMBLE_BYTES] == _SHORT_PREAMBLE and dtype is shape is offset is None:
        header, frame = short.read(data)
        layout = header.arrays[0]
        if header.mask is None and not layout.transposed:
            check_limit(frame.size, max_bytes)
            values = _output(layout, out, data)
            if frame.size and max_bytes is None:
                tiles.decode_values(frame, values, 0)
            elif frame.size:
                with DecodeBudget(max_bytes):
                    tiles.decode_values(frame, values, 0)
            return values if out is None else out

    stated = arguments.stated(dtype, shape, offset)
    archive = Archive(data, without_index="scan" if partial else "raise")
    bases.attach(archive, access := Access(threads, max_bytes, partial, base))
    parts = open_parts(archive, stated, access, Cache(CACHE_BYTES))
    check_limit(sum(part.layout.nbytes for part in parts), max_bytes)
    if archive.header.mask and out is not None:
        raise ValueError("the data is a masked array, and out= would drop its mask")
    if archive.summary and losses.admits_loss(archive.summary) and not partial:
        raise losses.refusal()
    results = [_output(part.layout, out, data) for part in parts]
    with DecodeBudget(max_bytes):
        for part, result in zip(parts, results, strict=True):
            read_part(part, list(map(range, result.shape)), result)
    for number, entry in enumerate(archive.entries if archive.summary else ()):
        if entry.type != TILE:  # maybe not needed here, but damage anywhere must show
            archive.read(number)
    return masks.join(results, archive.header.mask) if out is None else out


def _buffer(data: Any) -> memoryview:
    try:
        return as_bytes(data)
    except TypeError:
        raise TypeError(
            f"expected bytes, not {type(data).__name__}: "
            "for a file, use floatcomp.open or floatcomp.decompress_file"
        ) from None


def _output(layout: Layout, out: Any, data: Any) -> np.ndarray:
    shape = layout.user_shape
    dtypes.require_real(layout.dtype)
    if out is None:
        return allocate(shape, layout.dtype, layout.fortran)
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.dtype != layout.dtype or out.shape != shape:
        raise ValueError(
            f"out is {out.dtype} of shape {out.shape}, "
            f"but the data is {layout.dtype} of shape {shape}"
        )
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if type(data) is not bytes and np.may_share_memory(out, np.frombuffer(data, np.uint8)):
        raise ValueError("out shares memory with the compressed data")
    return np.asarray(out)
