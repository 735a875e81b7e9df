"""The published codecs, chosen by name."""

import numpy as np

from floatcomp.codecs.node import as_words, read_only
from floatcomp.codecs.published import fpc, hexdelta, masscomp, match, scans

STAGES = {
    64: "scans",
    65: "range_coded",
    66: "hexdelta",
    67: "match",
    68: "masscomp",
    69: "fpc",
}

_BY_SCAN = {"hexdelta": hexdelta.encode, "match": match.encode, "masscomp": masscomp.encode}


def check(dtype: np.dtype, shape: tuple[int, ...], codec: str) -> None:
    """Raise TypeError or ValueError unless the named codec takes such an array."""
    if codec != "fpc" and codec not in _BY_SCAN:
        raise ValueError(f"unknown codec {codec!r}: use auto, fpc, hexdelta, match or masscomp")
    if dtype.kind != "f" or dtype.itemsize not in (4, 8):
        raise TypeError(
            f"the codec {codec!r} takes float32 or float64, not {dtype}; 'auto' takes any dtype"
        )
    if codec == "masscomp" and (len(shape) != 2 or shape[1] != 2):
        raise ValueError(
            f"the codec 'masscomp' takes N x 2 pairs of m/z and intensity, not the shape {shape}; "
            "'hexdelta' and 'match' take any shape"
        )


def encode(values: np.ndarray, codec: str, segments: np.ndarray | None, level: int) -> bytes:
    check(values.dtype, values.shape, codec)
    words = read_only(as_words(np.ascontiguousarray(values)).reshape(-1))
    if codec == "fpc":
        return fpc.encode(words, level)
    if segments is None or not words.size:
        return _BY_SCAN[codec](words, scans.single(words), level)

    segments = np.asarray(segments, np.int64)
    rows = len(values) if values.ndim else 1
    if ((segments < 0) | (segments > rows)).any() or segments.sum() != rows:
        raise ValueError(f"segments must be lengths that add up to the {rows:,} rows of the array")
    lengths = segments[segments > 0] * (words.size // rows)
    return scans.encode(lengths, _BY_SCAN[codec](words, np.cumsum(lengths), level), level)
