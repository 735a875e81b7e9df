"""Turns one chunk of an array into a tree of stages, and back."""

import numpy as np

from floatcomp import _lazy
from floatcomp._binary import Bytes
from floatcomp.codecs import host
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import NO_CONTEXT, Context, Node, decode_node
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.report import StageReport, describe

__all__ = ["CODECS", "StageReport", "decode", "describe", "encode"]

CODECS = ("auto", "fpc", "hexdelta", "match", "masscomp")


def encode(
    values: np.ndarray, level: int, codec: str = "auto", segments: np.ndarray | None = None
) -> bytes:
    """Code a C-contiguous, aligned array of any fixed-size dtype.

    A simple dtype must be in native byte order; the fields of a record may be in either.
    `segments` (int64) splits the first axis into the pieces of a ragged array.
    """
    if codec != "auto":
        with _lazy.importing:
            from floatcomp.codecs import published

        return published.encode(values, codec, segments, level)
    if not _is_numeric(values.dtype):
        with _lazy.importing:
            from floatcomp.codecs import records

        return records.encode(values, level)
    values = _as_simple(values)
    if segments is not None:
        with _lazy.importing:
            from floatcomp.codecs import spectra

        return spectra.encode(values, segments, level)
    # Estimates can mislead, so a slow level also codes as the quicker ones do.
    return min((planner.encode(values, each) for each in (level, *LEVELS[level].rivals)), key=len)


def decode(payload: Bytes, out: np.ndarray, context: Context = NO_CONTEXT) -> None:
    """Fill `out`, which has the dtype and shape that `encode` was given."""
    if out.dtype.kind in "fiu" and payload and host.has_kernel(payload[0], out.itemsize):
        host.run(payload, 0, out, context.holes, decode_node)  # the usual case, in fewer steps
    elif _is_numeric(out.dtype):
        Node(payload).decode(_as_simple(out), context)
    else:
        with _lazy.importing:
            from floatcomp.codecs import records

        records.decode(payload, out)


def _is_numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "biufcmM" and dtype.itemsize <= (16 if dtype.kind == "c" else 8)


def _as_simple(values: np.ndarray) -> np.ndarray:
    """A view with at least one axis, and integers or real floats as items."""
    if values.ndim == 0:
        values = values.reshape(1)
    if values.dtype.kind == "c":
        return values[..., np.newaxis].view(values.real.dtype)
    return values.view(np.int64) if values.dtype.kind in "mM" else values
