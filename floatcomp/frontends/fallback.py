"""Any file at all, and the bytes around the arrays of others, by regions of numbers and zstd."""

import numpy as np

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp.codecs.node import Node
from floatcomp.frontends.contract import Hints, Options, Packed, Plan
from floatcomp.io.inputs import Input


def matches(head: bytes) -> bool:
    return True


def plan(source: Input, options: Options, hints: Hints) -> Plan:
    if options.codec != "auto":
        raise ValueError(
            f"the codec {options.codec!r} takes floats, and none were found in the file: "
            "give its dtype, or use the codec 'auto'"
        )
    return Plan("file")  # with no arrays, all bytes are those around them


def pack(data: Bytes, level: int) -> Packed:
    with _lazy.importing:
        from floatcomp.frontends.raw import pieces

    return Packed(pieces.encode(data, level))


def unpack(payload: memoryview, size: int) -> Bytes:
    out = np.empty(size, np.uint8)
    Node(payload).decode(out)
    return out.data
