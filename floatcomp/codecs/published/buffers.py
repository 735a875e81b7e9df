"""Arrays in the form that the kernels of this family take."""

import numpy as np

from floatcomp.codecs.node import Node
from floatcomp.codecs.numeric.plain import stored, zstd_lzma

_SLACK = 16
_FAST_LEVEL = 3


def room_for(size: int) -> np.ndarray:
    """An output buffer. Kernels store whole words, and so write a little past their content."""
    return np.empty(size + _SLACK, np.uint8)


def write_block(block: np.ndarray, level: int) -> bytes:
    """Bytes that the paper leaves uncoded. Its program gzips them; above level 1 we use zstd."""
    if level == 1:
        return stored.encode(block)
    return zstd_lzma.encode(block.data, _FAST_LEVEL)


def read_block(node: Node, index: int, most: int) -> np.ndarray:
    """Read a block's size from the fields, then the block from a child."""
    return node.read(index, np.uint8, node.fields.varint(most))
