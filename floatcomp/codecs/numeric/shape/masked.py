"""Words set apart under a mask: fill values, NaNs, or misfits. The rest is coded around them.

Fields: why they were set apart and their share in percent, both only for reports. Children: the
values, with holes under the mask; the mask; the words set apart, in order.
"""

from enum import IntEnum

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import Context, Node, as_int64, as_words, write_node
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags
from floatcomp.codecs.numeric.plain import constant
from floatcomp.codecs.numeric.shape import runs

ID = 7
CHILDREN = ("values", "mask", "masked values")


class Reason(IntEnum):
    FILL_VALUE = 0
    EXCEPTIONS = 1
    OUTLIERS = 2


def encode(reason: Reason, share: float, values: bytes, mask: bytes, apart: bytes) -> bytes:
    return write_node(ID, bytes((reason, round(100 * share))), values, mask, apart)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    flags, mask = node.child(1), _scratch.empty(out.shape, bool)
    flags.decode(mask)
    if flags.stage is not runs:  # which gives only 0 and 1
        mask = mask.view(np.uint8) != 0
    node.child(0).decode(out, Context(mask if context.holes is None else mask | context.holes))
    apart = node.child(2)
    if apart.stage is constant:
        fill(out, mask, constant.word_of(apart, out.itemsize))
    else:
        places = mask.ravel().nonzero()[0]  # several times faster than indexing with the mask
        words = _scratch.empty(places.size, out.dtype)
        apart.decode(words)
        out.ravel()[places] = words


def describe(node: Node) -> str:
    reason, percent = Reason(node.fields.varint(max(Reason))), node.fields.varint(100)
    return f"{percent or 'under 1'}% {reason.name.lower().replace('_', ' ')}"


def fill(values: np.ndarray, mask: np.ndarray, word: int) -> None:
    """`values[mask] = word`, as bits."""
    kernels.numeric.masks.fill(as_words(values).reshape(-1), hole_flags(mask), as_int64(word))
