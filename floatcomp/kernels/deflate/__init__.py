"""Deflate, made again bit for bit without the local zlib."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.deflate import (
        blocks,
        encoder,
        huffman,
        match_finder,
        zlib_wrapper,
    )
else:
    __getattr__ = submodules(__name__)
