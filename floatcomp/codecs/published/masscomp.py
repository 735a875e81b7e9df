"""MassComp on interleaved pairs: hexdelta for the m/z values, match for the intensities."""

import numpy as np

from floatcomp.codecs.node import Context, Node, read_only, write_node
from floatcomp.codecs.published import hexdelta, match, scans

ID = 68
NEEDS = scans.Scans | None
CHILDREN = ("m/z", "intensity")


def encode(words: np.ndarray, ends: np.ndarray, level: int) -> bytes:
    mz, intensity = read_only(words[0::2].copy()), read_only(words[1::2].copy())
    return write_node(
        ID, b"", hexdelta.encode(mz, ends // 2, level), match.encode(intensity, ends // 2, level)
    )


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    words, ends = out.reshape(-1), scans.ends_of(out, context)
    if (ends % 2).any():
        raise node.error("a scan does not consist of pairs")
    column = np.empty(words.size // 2, words.dtype)
    for index in range(2):
        scans.fill_by_scans(node, index, ends // 2, column)
        words[index::2] = column


def describe(node: Node) -> str:
    return "MassComp pairs"
