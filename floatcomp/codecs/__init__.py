"""Turns one chunk of an array into a tree of stages, and back."""

import math

import numpy as np

from floatcomp import _lazy
from floatcomp._binary import Bytes, Coded
from floatcomp.codecs import host, weights
from floatcomp.codecs.float_formats import format_of, narrow_name
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import NO_CONTEXT, Context, Node, as_words, decode_node
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.numeric.entropy import exponents
from floatcomp.codecs.numeric.mapping import narrow_floats
from floatcomp.codecs.numeric.plain import stored
from floatcomp.codecs.numeric.predict import base_difference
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
    return bytes(encode_parts(values, level, codec, segments))


def encode_parts(values: np.ndarray, level: int, codec: str, segments: np.ndarray | None) -> Coded:
    """Like `encode`, for a caller that will copy the result anyway."""
    if codec != "auto":
        with _lazy.importing:
            from floatcomp.codecs import published

        return published.encode(values, codec, segments, level)
    if not _is_numeric(values.dtype):
        with _lazy.importing:
            from floatcomp.codecs import records

        return records.encode(values, level)
    values = _as_simple(values)
    form = format_of(values.dtype)
    if form and LEVELS[level].prefer_speed and weights.is_noise(values, form):
        node = exponents.encode(as_words(values), form)
        return node if len(node) <= values.nbytes else stored.encode(as_words(values).ravel())
    if narrow_name(values.dtype):
        if not form:
            return encode(values.view(np.uint8), level, codec, segments)
        folded = weights.changes_sign_often(values)
        integers = narrow_floats.to_integers(values, folded)
        return narrow_floats.encode(folded, encode(integers, level, codec, segments))
    if segments is not None:
        with _lazy.importing:
            from floatcomp.codecs import spectra

        return spectra.encode(values, segments, level)
    return planner.encode_chunk(values, level)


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


def encode_against(values: np.ndarray, base: np.ndarray, level: int) -> bytes:
    """Code the differences from a like array. Both are as `encode` takes them."""
    values, base = _as_numbers(values), _as_numbers(base)
    return weights.encode_against(as_words(values), as_words(base), format_of(values.dtype), level)


def is_against_base(payload: Bytes) -> bool:
    return payload[:1] == bytes([base_difference.ID])


def decode_against(payload: Bytes, out: np.ndarray, base: np.ndarray) -> None:
    given = base_difference.Base(as_words(_as_numbers(base)))
    Node(payload).decode(_as_numbers(out), Context(given=given))


def _is_numeric(dtype: np.dtype) -> bool:
    if dtype.kind == "V":
        return bool(narrow_name(dtype))
    return dtype.kind in "biufcmM" and dtype.itemsize <= (16 if dtype.kind == "c" else 8)


def _as_numbers(values: np.ndarray) -> np.ndarray:
    """Records and strings count as rows of unsigned words."""
    if _is_numeric(values.dtype):
        return _as_simple(values)
    return values[..., np.newaxis].view(f"u{math.gcd(values.itemsize, 4)}")


def _as_simple(values: np.ndarray) -> np.ndarray:
    """A view with at least one axis, and integers or real floats as items."""
    if values.ndim == 0:
        values = values.reshape(1)
    if values.dtype.kind == "c":
        return values[..., np.newaxis].view(values.real.dtype)
    return values.view(np.int64) if values.dtype.kind in "mM" else values
