"""Profile m/z values by the instrument's calibration, a function from bin numbers to m/z.

Stored are the fitted function of each scan, the steps in bins, and the rounding errors.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.spectra import magnitudes, symbol_channel

ID = 116
NEEDS = magnitudes.Segments
CHILDREN = ("values", "other bits")

_DOUBLE, _SINGLE, _INTEGER = range(3)
_SHORTEST_MEAN = 16
_PROBED_SEGMENTS, _PROBED_POINTS = 5, 1024
_LEAST_EXPLAINED = 0.5  # of the probed points


class Calibrated(NamedTuple):
    words: np.ndarray
    form: int
    bins: np.ndarray
    calibrations: np.ndarray
    share: float  # of the points that a calibration explains


def suits(lengths: np.ndarray, positions: magnitudes.Magnitudes, heights: np.ndarray) -> bool:
    """Whether calibrations explain the beginnings of a few segments, spread over the points."""
    size = positions.words.size
    if size < _SHORTEST_MEAN * lengths.size:
        return False
    ends = np.cumsum(lengths)
    points = (2 * np.arange(_PROBED_SEGMENTS) + 1) * size // (2 * _PROBED_SEGMENTS)
    probed = np.unique(np.searchsorted(ends, points, "right"))
    starts, sizes = (ends - lengths)[probed], np.minimum(lengths[probed], _PROBED_POINTS)
    taken = np.concatenate([np.arange(a, a + n) for a, n in zip(starts, sizes, strict=True)])
    sample = positions._replace(values=positions.values[taken], words=positions.words[taken])
    return _fit(sizes, sample, heights[taken]).share > _LEAST_EXPLAINED


def encode(
    lengths: np.ndarray, positions: magnitudes.Magnitudes, heights: np.ndarray, level: int
) -> bytes | None:
    """Code positions that `suits` accepted, given the magnitudes of their heights."""
    fit = _fit(lengths, positions, heights)
    writer = symbol_channel.Writer(_capacity(fit.words), level)
    _walk(lengths, fit, heights, writer.channel)
    coded = writer.finish()
    rest = magnitudes.encode_rest(positions, level) if fit.form == _SINGLE else []
    return coded and write_node(ID, bytes((fit.form,)), coded, *rest)


def decode(node: Node, out: np.ndarray, context: Context) -> None:
    (lengths, dtype, heights, _), form = context.given, node.fields.varint(_INTEGER)
    if form == _DOUBLE:
        node.require_width(out, 8)
    words = np.zeros(out.size, np.int64)
    calibration = np.zeros((1, kernels.spectra.calibration.FIELDS), np.int64)
    fit = Calibrated(words, form, words[:0], calibration, 0)
    run = partial(_walk, lengths, fit, magnitudes.split(heights).words)
    symbol_channel.read(node, words, _capacity(words), run)
    if form == _SINGLE:
        magnitudes.join(node, words.astype(np.int32) & magnitudes.LARGEST, False, out.view(dtype))
    else:
        out.view(f"i{out.itemsize}")[:] = words


def describe(node: Node) -> str:
    return "instrument calibration"


def _form(positions: magnitudes.Magnitudes) -> int:
    if positions.counts:
        return _INTEGER
    if positions.exact or positions.values.itemsize == 4:
        return _SINGLE
    low_bits = positions.values.view(np.uint64)[::16] << np.uint64(35)
    return _DOUBLE if 8 * np.count_nonzero(low_bits) > low_bits.size else _SINGLE


def _fit(lengths: np.ndarray, positions: magnitudes.Magnitudes, heights: np.ndarray) -> Calibrated:
    form = _form(positions)
    bits = positions.values.view(f"i{positions.values.itemsize}")
    words = (bits, positions.words, positions.values)[form].astype(np.int64)
    bins = np.empty_like(words)
    calibrations = np.zeros((lengths.size + 1, kernels.spectra.calibration.FIELDS), np.int64)
    work = kernels.spectra.bin_numbering.new_work(int(lengths.max()))
    explained = kernels.spectra.bin_fitting.fit(
        lengths, words, form, heights, work, bins, calibrations
    )
    return Calibrated(words, form, bins, calibrations, explained / words.size)


def _capacity(words: np.ndarray) -> int:
    return 4 * words.size


def _walk(lengths: np.ndarray, fit: Calibrated, heights: np.ndarray, channel: Any) -> None:
    memory = np.zeros(1 << min(fit.words.size.bit_length() + 3, 19), np.int32)
    module = kernels.spectra.bin_positions
    state = np.zeros(1, module.STATE)
    module.walk(
        lengths, fit.words, fit.form, heights, fit.bins, fit.calibrations, state, memory, channel
    )
