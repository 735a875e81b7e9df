"""Splits values into keys, which the models predict, and the bits that keys cannot hold."""

from typing import Any, NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Node, as_words, flat_input
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.spectra.symbol_channel import MIXING_LEVEL

LARGEST = (1 << 31) - 1


class Keyed(NamedTuple):
    values: np.ndarray
    keys: np.ndarray  # int32, never negative
    counts: bool  # keys are the values themselves, and not float32 bit patterns
    exact: bool


class Segments(NamedTuple):
    """What a stage of positions is given."""

    lengths: np.ndarray
    dtype: np.dtype  # of the positions
    heights: np.ndarray
    height_channel: Any = None  # if there is one, `heights` are keys that are yet to be decoded


def supports(values: np.ndarray) -> bool:
    return values.dtype.kind in "iu" or (values.dtype.kind == "f" and values.itemsize >= 4)


def blank_heights(positions: np.ndarray) -> np.ndarray:
    """What stands in for the heights of a lone column."""
    return np.ones(positions.size, np.uint8)


def split(values: np.ndarray, counts: bool = False) -> Keyed:
    """The keys of any bit patterns. Integers are always taken as counts."""
    if counts or values.dtype.kind != "f":
        with np.errstate(invalid="ignore"):
            fits = (values >= 0) & (values < (1 << 24 if values.dtype.kind == "f" else 1 << 31))
        keys = (values if fits.all() else np.where(fits, values, 0)).astype(np.int32)
        exact = np.array_equal(as_words(keys.astype(values.dtype)), as_words(values))
        return Keyed(values, keys, True, exact)
    if values.itemsize == 4:
        words = values.view(np.int32)
        return Keyed(values, words & LARGEST, False, bool(words.min(initial=0) >= 0))
    keys, words = np.empty(values.size, np.int32), flat_input(as_words(values))
    return Keyed(values, keys, False, kernels.spectra.peak_keys.narrow(words, keys))


def encode_rest(keyed: Keyed, level: int) -> list[bytes]:
    """No node if the keys are exact, else one for the bits that differ."""
    if keyed.exact:
        return []
    rest = np.empty_like(keyed.values)
    _restore(keyed.keys, keyed.counts, rest)
    words = as_words(rest)
    words ^= as_words(keyed.values)
    return [(planner.encode if level >= MIXING_LEVEL else planner.encode_residuals)(words, level)]


def join(node: Node, keys: np.ndarray, counts: bool, out: np.ndarray) -> None:
    """Fill `out` from its keys, and from the second child of `node` if there is one."""
    if not supports(out):
        raise node.error(f"it cannot hold values of type {out.dtype}")
    _restore(keys, counts, out)
    if len(node.children) > 1:
        words = as_words(out)
        words ^= node.read(1, words.dtype, out.size)


def _restore(keys: np.ndarray, counts: bool, out: np.ndarray) -> None:
    if counts or out.dtype.kind != "f":
        out[:] = keys
    elif out.itemsize == 4:
        out.view(np.int32)[:] = keys
    else:
        kernels.spectra.peak_keys.widen(keys, out.view(np.uint64))
