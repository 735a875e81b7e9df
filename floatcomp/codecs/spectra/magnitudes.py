"""Splits values into magnitudes, the 31-bit integers that the models predict, and other bits.

`kernels.spectra.magnitudes` defines them.
"""

from typing import Any, NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.node import Node, as_words, flat_input
from floatcomp.codecs.numeric import planner

LARGEST = (1 << 31) - 1


class Magnitudes(NamedTuple):
    values: np.ndarray
    words: np.ndarray  # int32, never negative
    counts: bool  # magnitudes are the values themselves, and not float32 bit patterns
    exact: bool


class Segments(NamedTuple):
    """What a stage of positions is given."""

    lengths: np.ndarray
    dtype: np.dtype  # of the positions
    heights: np.ndarray
    height_channel: Any = None  # with one, `heights` are magnitudes that are yet to be decoded


def supports(values: np.ndarray) -> bool:
    return values.dtype.kind in "iu" or (values.dtype.kind == "f" and values.itemsize >= 4)


def blank_heights(positions: np.ndarray) -> np.ndarray:
    """What stands in for the heights of a lone column."""
    return np.ones(positions.size, np.uint8)


def split(values: np.ndarray, counts: bool = False) -> Magnitudes:
    """The magnitudes of any bit patterns. Integers are always taken as counts."""
    if counts or values.dtype.kind != "f":
        with np.errstate(invalid="ignore"):
            fits = (values >= 0) & (values < (1 << 24 if values.dtype.kind == "f" else 1 << 31))
        magnitudes = (values if fits.all() else np.where(fits, values, 0)).astype(np.int32)
        exact = np.array_equal(as_words(magnitudes.astype(values.dtype)), as_words(values))
        return Magnitudes(values, magnitudes, True, exact)
    if values.itemsize == 4:
        words = values.view(np.int32)
        return Magnitudes(values, words & LARGEST, False, bool(words.min(initial=0) >= 0))
    magnitudes, words = np.empty(values.size, np.int32), flat_input(as_words(values))
    return Magnitudes(
        values, magnitudes, False, kernels.spectra.magnitudes.narrow(words, magnitudes)
    )


def encode_rest(source: Magnitudes, level: int) -> list[bytes]:
    """No node if the magnitudes are exact, else one for the bits that differ."""
    if source.exact:
        return []
    rest = np.empty_like(source.values)
    _restore(source.words, source.counts, rest)
    words = as_words(rest)
    words ^= as_words(source.values)
    return [(planner.encode if LEVELS[level].mixing else planner.encode_residuals)(words, level)]


def join(node: Node, magnitudes: np.ndarray, counts: bool, out: np.ndarray) -> None:
    """Fill `out` from its magnitudes, and from the second child of `node` if there is one."""
    if not supports(out):
        raise node.error(f"it cannot hold values of type {out.dtype}")
    _restore(magnitudes, counts, out)
    if len(node.children) > 1:
        words = as_words(out)
        words ^= node.read(1, words.dtype, out.size)


def _restore(magnitudes: np.ndarray, counts: bool, out: np.ndarray) -> None:
    if counts or out.dtype.kind != "f":
        out[:] = magnitudes
    elif out.itemsize == 4:
        out.view(np.int32)[:] = magnitudes
    else:
        kernels.spectra.magnitudes.widen(magnitudes, out.view(np.uint64))
