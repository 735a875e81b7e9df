"""Positions on an instrument's bins: a fitted law, the steps in bins, and the rounding errors."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.spectra import keys, symbol_channel

ID = 116
NEEDS = keys.Segments
CHILDREN = ("values", "other bits")

_DOUBLE, _SINGLE, _INTEGER = range(3)
_SHORTEST_MEAN = 16
_PROBED_SEGMENTS, _PROBED_POINTS = 5, 1024


class Fit(NamedTuple):
    words: np.ndarray
    form: int
    bins: np.ndarray
    laws: np.ndarray
    share: float  # of the points that a law explains


def suits(lengths: np.ndarray, positions: keys.Keyed, heights: np.ndarray) -> bool:
    """Whether laws explain the beginnings of a few segments, spread over the points."""
    size = positions.keys.size
    if size < _SHORTEST_MEAN * lengths.size:
        return False
    ends = np.cumsum(lengths)
    points = (2 * np.arange(_PROBED_SEGMENTS) + 1) * size // (2 * _PROBED_SEGMENTS)
    probed = np.unique(np.searchsorted(ends, points, "right"))
    starts, sizes = (ends - lengths)[probed], np.minimum(lengths[probed], _PROBED_POINTS)
    taken = np.concatenate([np.arange(a, a + n) for a, n in zip(starts, sizes, strict=True)])
    sample = positions._replace(values=positions.values[taken], keys=positions.keys[taken])
    return _fit(sizes, sample, heights[taken]).share > 0.5


def encode(
    lengths: np.ndarray, positions: keys.Keyed, heights: np.ndarray, level: int
) -> bytes | None:
    """Code positions that `suits` accepted, given the keys of their heights."""
    fit = _fit(lengths, positions, heights)
    writer = symbol_channel.Writer(_capacity(fit.words), level)
    _walk(lengths, fit, heights, writer.channel)
    coded = writer.finish()
    rest = keys.encode_rest(positions, level) if fit.form == _SINGLE else []
    return coded and write_node(ID, bytes((fit.form,)), coded, *rest)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    (lengths, dtype, heights, _), form = context.given, node.fields.varint(_INTEGER)
    if form == _DOUBLE:
        node.require_width(out, 8)
    words = np.zeros(out.size, np.int64)
    law = np.zeros((1, kernels.spectra.calibration.FIELDS), np.int64)
    run = partial(_walk, lengths, Fit(words, form, words[:0], law, 0), keys.split(heights).keys)
    symbol_channel.read(node, words, _capacity(words), run)
    if form == _SINGLE:
        keys.join(node, words.astype(np.int32) & keys.LARGEST, False, out.view(dtype))
    else:
        out.view(f"i{out.itemsize}")[:] = words


def describe(node: Node) -> str:
    return "instrument law"


def _form(positions: keys.Keyed) -> int:
    if positions.counts:
        return _INTEGER
    if positions.exact or positions.values.itemsize == 4:
        return _SINGLE
    low_bits = positions.values.view(np.uint64)[::16] << np.uint64(35)
    return _DOUBLE if 8 * np.count_nonzero(low_bits) > low_bits.size else _SINGLE


def _fit(lengths: np.ndarray, positions: keys.Keyed, heights: np.ndarray) -> Fit:
    form = _form(positions)
    source = (
        positions.values.view(f"i{positions.values.itemsize}"),
        positions.keys,
        positions.values,
    )
    words = source[form].astype(np.int64)
    bins = np.empty_like(words)
    laws = np.zeros((lengths.size + 1, kernels.spectra.calibration.FIELDS), np.int64)
    work = kernels.spectra.bin_numbering.new_work(int(lengths.max()))
    explained = kernels.spectra.bin_fitting.fit(lengths, words, form, heights, work, bins, laws)
    return Fit(words, form, bins, laws, explained / words.size)


def _capacity(words: np.ndarray) -> int:
    return 4 * words.size


def _walk(lengths: np.ndarray, fit: Fit, heights: np.ndarray, channel: Any) -> None:
    memory = np.zeros(1 << min(fit.words.size.bit_length() + 3, 19), np.int32)
    module = kernels.spectra.bin_positions
    state = np.zeros(1, module.STATE)
    module.walk(lengths, fit.words, fit.form, heights, fit.bins, fit.laws, state, memory, channel)
