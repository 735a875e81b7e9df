"""A few words as signed varints, each the wrapping difference from the one before."""

import numpy as np

from floatcomp._binary import signed_varints
from floatcomp.codecs.node import SIGNED, Node, write_node
from floatcomp.kernels.tree.rules import MAX_LISTED

ID = 3
KERNEL = "tree.words.decode_listed"
MAX_WORDS = MAX_LISTED


def encode(words: np.ndarray) -> bytes:
    steps = words.flatten()
    steps[1:] -= steps[:-1].copy()
    return write_node(ID, signed_varints(*steps.view(SIGNED[words.itemsize]).tolist()))


def describe(node: Node) -> str:
    return ""
