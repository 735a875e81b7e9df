"""Times that a clock counted in decimal seconds, and a converter gave in float64 minutes."""

import numpy as np

from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.numeric import planner

ID = 120
CHILDREN = ("values", "corrections")

_MOST_DECIMALS = 6
_SAMPLE = 64
_ULPS = 4
_FITTING_SHARE = 0.9


def encode(values: np.ndarray, level: int) -> bytes | None:
    """None unless nearly all values are within rounding of whole ticks."""
    if values.dtype != np.float64:
        return None
    sample = values[:: max(values.size // _SAMPLE, 1)]
    corrections = _split(sample, 60.0 * 10 ** np.arange(_MOST_DECIMALS + 1)[:, np.newaxis])[1]
    fitting = ((corrections >= -_ULPS) & (corrections <= _ULPS)).mean(axis=1) > _FITTING_SHARE
    if not fitting.any():
        return None
    decimals = int(fitting.argmax())
    ticks, corrections = _split(values, 60.0 * 10**decimals)
    if not (ticks % 3).any():
        return None  # decimal minutes, which the default codec finds
    streams = (planner.encode(stream, level) for stream in (ticks, corrections))
    return write_node(ID, bytes((decimals,)), *streams)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    node.require_width(out, 8)
    minutes = node.read(0, np.int64, out.shape) / (60.0 * 10 ** node.fields.varint(_MOST_DECIMALS))
    np.add(minutes.view(np.uint64), node.read(1, np.uint64, out.shape), out=out)


def describe(node: Node) -> str:
    return f"seconds with {node.fields.varint()} decimals"


def _split(values: np.ndarray, per_minute: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ticks, and the corrections to the bit patterns of their quotients."""
    with np.errstate(all="ignore"):
        scaled = np.rint(values * per_minute)
        ticks = np.where(np.abs(scaled) < 2.0**53, scaled, 0).astype(np.int64)
    return ticks, values.view(np.int64) - (ticks / per_minute).view(np.int64)
