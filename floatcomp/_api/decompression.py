"""`decompress`: bytes to an array in memory."""

import warnings
from typing import Any

import numpy as np

from floatcomp._api import arguments, masks
from floatcomp._budget import DecodeBudget
from floatcomp.container import Archive, Header, check_limit, short, wrong_kind
from floatcomp.container.header import ARRAY_KINDS, PREAMBLE_BYTES, SHORT, preamble
from floatcomp.container.layout import Layout
from floatcomp.container.slabs import Coverage
from floatcomp.engine import tiled, tiles
from floatcomp.engine.tiles import allocate
from floatcomp.io.source import as_bytes

_SHORT_PREAMBLE = preamble(SHORT)


def decompress(
    data: Any,
    *,
    out: np.ndarray | None = None,
    threads: int | None = None,
    max_bytes: int | None = None,
) -> np.ndarray:
    """Restore the array in bytes from `compress`, or in a compressed .npy file or raw dump.

    Args:
        data: Bytes, or any other buffer.
        out: A writable array of the right dtype and shape, to fill and return.
        threads: By default, as many as the process has cores.
        max_bytes: Refuse, before allocating, an array larger than this.

    Raises:
        CorruptDataError: The data is damaged or cut short.
        UnsupportedFormatError: It is in another format or a newer one, or holds no array.
    """
    threads, max_bytes = arguments.threads(threads), arguments.max_bytes(max_bytes)
    if type(data) is not bytes:
        data = _buffer(data)
    if data[:PREAMBLE_BYTES] == _SHORT_PREAMBLE:
        header, frame = short.read(data)
        layout = header.arrays[0]
        if header.mask is None and not layout.transposed:
            check_limit(frame.size, max_bytes)
            values = _output(layout, out, data)
            if frame.size:
                with DecodeBudget(max_bytes):
                    tiles.decode_values(frame, values, 0)
            return values if out is None else out

    archive = Archive(data)
    header = require_array(archive.header)
    check_limit(sum(layout.nbytes for layout in header.arrays), max_bytes)
    coverage = Coverage.of(header.arrays, archive.entries)
    if header.mask and out is not None:
        raise ValueError("the data is a masked array, and out= would drop its mask")
    parts = [_output(layout, out, data) for layout in header.arrays]
    with DecodeBudget(max_bytes):
        tiled.decode(archive, coverage, parts, threads)
    warn_of_guess(archive)
    return masks.join(parts, header.mask) if out is None else out


def require_array(header: Header) -> Header:
    if header.kind not in ARRAY_KINDS:
        raise wrong_kind(header, "an array")
    masks.check(header)
    return header


def warn_of_guess(archive: Archive) -> None:
    """What was taken for a header or a trailer may be values. Called from a public function."""
    if archive.summary and (count := archive.summary.left_out):
        warnings.warn(
            f"the layout of this raw dump was guessed, and {count:,} of its bytes lie outside the "
            f"array of shape {archive.header.arrays[0].shape}. Unless they are a header or a "
            "trailer, values are missing here: decompress_file restores every byte, and "
            "compress_file takes the true dtype, shape and offset",
            stacklevel=3,
        )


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
