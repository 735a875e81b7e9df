"""Deflate, made again bit for bit without the local zlib."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.deflate import (
        blocks,
        code_lengths,
        corrections,
        encoder,
        huffman,
        match_finder,
        parser,
        predictor,
        presets,
        rebuilder,
        tokens,
    )
else:
    __getattr__ = submodules(__name__)
