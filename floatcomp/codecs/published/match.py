"""MassComp's stage for intensities: pointers to recent values that share some bits."""

import numpy as np

from floatcomp import kernels
from floatcomp._binary import varints
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.published import range_coded, scans
from floatcomp.codecs.published.scans import read_block, room_for, write_block

ID = 67
NEEDS = scans.Scans | None
CHILDREN = ("pointers", "residuals", "unmatched values")


def encode(words: np.ndarray, ends: np.ndarray, level: int) -> bytes:
    masks, pointers = np.empty(ends.size, np.uint8), np.empty(words.size, np.uint8)
    residuals, unmatched = room_for(words.nbytes), room_for(words.nbytes)
    sizes = kernels.published.match_pointers.encode(
        words, ends, masks, pointers, residuals, unmatched
    )
    return write_node(
        ID,
        varints(*sizes) + np.packbits(masks, bitorder="little").tobytes(),
        range_coded.encode(pointers),
        write_block(residuals[: sizes[0]], level),
        write_block(unmatched[: sizes[1]], level),
    )


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    words, ends = out.reshape(-1), scans.ends_of(out, context)
    node.require_width(words, 4, 8)
    pointers = node.read(0, np.uint8, words.size)
    residuals = read_block(node, 1, words.nbytes)
    unmatched = read_block(node, 2, words.nbytes)
    packed_masks = np.frombuffer(node.fields.take((ends.size + 7) // 8), np.uint8)
    masks = np.unpackbits(packed_masks, bitorder="little")
    taken = kernels.published.match_pointers.decode(
        masks, pointers, residuals, unmatched, ends, words
    )
    if taken != (residuals.size, unmatched.size):
        raise node.error("its pointers do not fit its residuals and unmatched values")


def describe(node: Node) -> str:
    return "match pointers"
