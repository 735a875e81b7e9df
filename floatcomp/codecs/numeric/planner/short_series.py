"""Stands in for `modelling` on a short, flat array, where calls take more time than values do.

All that is left to choose at this length is the order of differences, and the split.
"""

import functools

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Holes, as_words, flat_input
from floatcomp.codecs.numeric.entropy import short_rans
from floatcomp.codecs.numeric.entropy.short_rans import MAX_ORDER
from floatcomp.codecs.numeric.entropy.tokens import Split
from floatcomp.codecs.numeric.mapping import float_bits
from floatcomp.codecs.numeric.plain import constant
from floatcomp.codecs.numeric.planner import residuals, sampling

MAX_VALUES = 2047

_SAMPLES = 256
_START_BITS = 16  # about what each running sum adds to the header
_CLOSE_CALL = 1.5  # orders whose width is within this factor of the least are priced
_PLAIN_CALL = 24  # and the values themselves from further, as they may lie in clusters
_ZEROS = MAX_ORDER + 1  # the row of a sample after those of each order


def encode(values: np.ndarray, holes: Holes, differences: bool) -> bytes:
    """Code flat int32, int64 or float values. Integers may be known to need no `differences`."""
    present = values if holes is None else values[~holes]
    floats = values.dtype.kind == "f"
    unused = _count_unused_bits(present) if floats else 0
    plain = integers = float_bits.to_integers(present, unused) if floats else present
    at = sampling.spread(present.size, min(present.size, _SAMPLES))
    sample = np.zeros((_ZEROS + 1, at.size), integers.dtype)
    least, most = kernels.entropy.short_rans.survey(flat_input(integers), at, sample)
    if least == most:
        return constant.encode(as_words(present).item(0))

    peak = None
    if floats and least < 0 < most:
        peak = max(~least, most)
        plain = float_bits.to_integers(present, unused, peak)
        spare = np.empty_like(sample)
        least, most = kernels.entropy.short_rans.survey(flat_input(plain), at, spare)
        sample[0] = spare[0]
    highest = min(MAX_ORDER, present.size - 1) if differences or floats else 0
    order, split = _choose(sample, highest, least, most, present.size)
    node = short_rans.encode(integers if order else plain, split, order)
    return float_bits.encode(unused, None if order else peak, node) if floats else node


def _count_unused_bits(floats: np.ndarray) -> int:
    words = as_words(floats)
    if (words.item(0) | words.item(-1) | words.item(words.size // 2)) & 1:
        return 0
    return float_bits.count_unused_bits(floats)


def _choose(
    sample: np.ndarray, highest: int, least: int, most: int, size: int
) -> tuple[int, Split]:
    """The cheapest order and its split, for `size` values from `least` to `most`."""
    ordered = sample[: highest + 1]
    ordered.sort()
    # A robust measure of spread: the product of three ranges between quantiles.
    marks = ordered.take(_marks(sample.shape[1]), 1).tolist()
    widths = [(f - a + 1) * (e - b + 1) * (d - c + 1) for a, b, c, d, e, f in marks]
    narrowest, options = min(widths), []
    if widths[0] <= _PLAIN_CALL * narrowest:
        options = [(0, split) for split in residuals.value_splits(sample[0], least, most, size)]
    for order in range(1, highest + 1):
        if widths[order] <= _CLOSE_CALL * narrowest:
            options.append((order, residuals.residual_split(sample[order], size)))
    if len(options) == 1:
        return options[0]
    plans = [(order, _ZEROS, _ZEROS, _ZEROS, *split) for order, split in options]
    bits = residuals.price(sample.astype(np.int64, copy=False), plans, size)
    costs = [each * size + _START_BITS * plan[0] for each, plan in zip(bits, plans, strict=True)]
    return options[costs.index(min(costs))]


@functools.cache
def _marks(count: int) -> np.ndarray:
    return np.array([1, 4, 7, 9, 12, 15]) * count // 16
