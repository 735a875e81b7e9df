"""Cuts an array into scans, for a child stage that starts afresh in each; and what those share."""

from typing import NamedTuple

import numpy as np

from floatcomp._binary import varints
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.numeric.plain import stored, zstd_lzma

ID = 64
CHILDREN = ("scan lengths", "values")

_SLACK = 16
_FAST_LEVEL = 3


class Scans(NamedTuple):
    """What the child is given."""

    ends: np.ndarray  # int64: they never fall, and the last is the count of words


def ends_of(words: np.ndarray, context: Context) -> np.ndarray:
    return single(words) if context.given is None else context.given.ends


def single(words: np.ndarray) -> np.ndarray:
    """The `ends` of an array that is all one scan."""
    return np.array([words.size], np.int64)


def encode(lengths: np.ndarray, child: bytes, level: int) -> bytes:
    return write_node(ID, varints(lengths.size), planner.encode(lengths, level), child)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    lengths = node.read(0, np.int64, node.fields.varint(out.size, least=1))
    ends = np.cumsum(lengths)
    if lengths.min() < 1 or lengths.max() > out.size or ends[-1] != out.size:
        raise node.error(f"its scans do not add up to {out.size:,} values")
    fill_by_scans(node, 1, ends, out.reshape(-1))


def fill_by_scans(node: Node, index: int, ends: np.ndarray, words: np.ndarray) -> None:
    child, scans = node.child(index), Scans(ends)
    if not child.takes(scans):
        raise child.out_of_place()
    child.decode(words, Context(given=scans))


def describe(node: Node) -> str:
    count = node.fields.varint()
    return f"{count:,} scan{'s' * (count != 1)}"


def room_for(size: int) -> np.ndarray:
    """An output buffer. Kernels store whole words, and so write a little past their content."""
    return np.empty(size + _SLACK, np.uint8)


def write_block(block: np.ndarray, level: int) -> bytes:
    """Bytes that the paper leaves uncoded. Its program gzips them; above level 1 we use zstd."""
    if not LEVELS[level].zstd_leftovers:
        return stored.encode(block)
    return zstd_lzma.encode(block.data, _FAST_LEVEL)


def read_block(node: Node, index: int, most: int) -> np.ndarray:
    """Read a block's size from the fields, then the block from a child."""
    return node.read(index, np.uint8, node.fields.varint(most))
