"""Records and tables, coded field by field after Goby (Campagne et al., 2013).

`batch` codes named columns. `layouts` takes them apart into fields, and `planner` finds how those
relate and passes each through a chain of `steps`.
"""

import numpy as np

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.numeric.plain import zstd_lzma

STAGES = {
    80: "batch",
    81: "steps.linear",
    82: "steps.float_sum",
    83: "steps.lookup",
    84: "steps.same_key",
    85: "steps.mixed",
    86: "run_lengths",
    87: "text.lines",
    96: "regions",
}

_SHORT = 1 << 14  # up to here, plain bytes may well beat a header and a stream for each field


def encode(values: np.ndarray, level: int) -> bytes:
    """Code a C-contiguous array of records, strings, long doubles or raw bytes."""
    with _lazy.importing:
        from floatcomp.codecs.records import structured

    if not values.nbytes or structured.is_too_wide(values):
        return zstd_lzma.encode(_as_bytes(values).data if values.nbytes else b"", level)
    payload = structured.encode(values, level)
    if values.nbytes <= _SHORT or len(payload) > values.nbytes:
        return min(payload, zstd_lzma.encode(_as_bytes(values).data, level), key=len)
    return payload


def decode(payload: Bytes, out: np.ndarray) -> None:
    node = Node(payload)
    if out.nbytes:
        node.decode(_as_bytes(out), Context(given=out.dtype))


def _as_bytes(array: np.ndarray) -> np.ndarray:
    return array.reshape(-1).view(np.uint8)
