"""MassComp's stage for m/z values: digit-wise differences without their outer zeros."""

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.published import range_coded, scans
from floatcomp.codecs.published.scans import read_block, room_for, write_block

ID = 66
NEEDS = scans.Scans | None
CHILDREN = ("digits", "front zeros", "back zeros")


def encode(words: np.ndarray, ends: np.ndarray, level: int) -> bytes:
    fronts, backs = np.empty((2, words.size), np.uint8)
    digits = room_for(words.nbytes)
    size = (kernels.published.hexdelta.encode(words, ends, fronts, backs, digits) + 1) // 2
    counts = (fronts, backs) if words.itemsize == 8 else (fronts,)
    block = write_block(digits[:size], level)
    return write_node(ID, varints(size), block, *map(range_coded.encode, counts))


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    words, ends = out.reshape(-1), scans.ends_of(out, context)
    node.require_width(words, 4, 8)
    digits = read_block(node, 0, words.nbytes)
    fronts = node.read(1, np.uint8, words.size)
    backs = node.read(2, np.uint8, words.size) if words.itemsize == 8 else fronts[:0]
    taken = kernels.published.hexdelta.decode(fronts, backs, digits, ends, words)
    if taken < 0 or (taken + 1) // 2 != digits.size:
        raise node.error("its counts of zeros do not fit its digits")


def describe(node: Node) -> str:
    return "hexadecimal differences"
