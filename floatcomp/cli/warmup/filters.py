"""The filters of HDF5 and TIFF files. The codecs of their values are in the other parts."""

import zlib

import numpy as np

from floatcomp.codecs import filters


def run() -> None:
    plain = np.arange(200, dtype=np.uint8) // 9
    blocks = {
        filters.DEFLATE: zlib.compress(plain.data),
        filters.FLETCHER: bytes(8),
        filters.LZF: b"\x00a",
        filters.LZW: b"\x80\x18\x60\x20",
    }
    for id, block in blocks.items():
        step = filters.Filter(id).step(plain.dtype, plain.size)
        for content, recipe in filter(None, step.undo_all([filters.as_bytes(block)])):
            step.redo_all([content], [recipe])
