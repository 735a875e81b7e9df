"""Words set apart under a mask: fill values, NaNs, or misfits. The rest is coded around them.

Fields: why they were set apart and their share in percent, both only for reports. Children: the
values, with holes under the mask; the mask; the words set apart, in order.
"""

from enum import IntEnum

import numpy as np

from floatcomp import kernels
from floatcomp._binary import Coded
from floatcomp.codecs.node import Node, as_int64, as_words, write_parts
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags

ID = 7
KERNEL = "numeric.masks.decode"
CHILDREN = ("values", "mask", "masked values")


class Reason(IntEnum):
    FILL_VALUE = 0
    EXCEPTIONS = 1
    OUTLIERS = 2


def encode(reason: Reason, share: float, values: Coded, mask: Coded, apart: Coded) -> Coded:
    return write_parts(ID, bytes((reason, round(100 * share))), values, mask, apart)


def describe(node: Node) -> str:
    reason, percent = Reason(node.fields.varint(max(Reason))), node.fields.varint(100)
    return f"{percent or 'under 1'}% {reason.name.lower().replace('_', ' ')}"


def fill(values: np.ndarray, mask: np.ndarray, word: int) -> None:
    """`values[mask] = word`, as bits."""
    kernels.numeric.masks.fill(as_words(values).reshape(-1), hole_flags(mask), as_int64(word))
