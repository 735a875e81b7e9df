"""Stands in for `modelling` on a short, flat array, where calls take more time than values do.

All that is left to choose at this length is the order of differences, and the split.
"""

import numpy as np

from floatcomp.codecs.node import Holes, as_int64, as_words
from floatcomp.codecs.numeric import constant, float_bits, series
from floatcomp.codecs.numeric.planning import residuals, sampling
from floatcomp.codecs.numeric.series import MAX_ORDER
from floatcomp.codecs.numeric.tokens import Split

MAX_VALUES = 2047

_SAMPLES = 256
_START_BITS = 16  # about what each running sum adds to the header
_ZEROS = MAX_ORDER + 1  # the row after those of each order


def encode(values: np.ndarray, holes: Holes, differences: bool) -> bytes:
    """Code flat int32, int64 or float values. Integers may be known to need no `differences`."""
    present = values if holes is None else values[~holes]
    floats, unused, peak = values.dtype.kind == "f", 0, None
    if floats:
        unused = _count_unused_bits(present)
    integers = float_bits.to_integers(present, unused) if floats else present
    least, most = _extremes(integers)
    if least == most:
        return constant.encode(int(as_words(present)[0]))

    orders = min(MAX_ORDER, present.size - 1) if differences or floats else 0
    rows = np.zeros((_ZEROS + 1, present.size), integers.dtype)
    rows[0] = integers
    for order in range(1, orders + 1):
        np.subtract(rows[order - 1, order:], rows[order - 1, order - 1 : -1], rows[order, order:])
    if floats and least < 0 < most:
        peak = max(~least, most)
        rows[0] = float_bits.to_integers(present, unused, peak)
        least, most = _extremes(rows[0])
    order, split = _choose(rows, orders, least, most)

    sums = []
    if order:
        sums = _starts([int(integers[order - 1]), *rows[1:order, order - 1].tolist()], split.base)
        rows[order, :order] = split.base
    node = series.encode(rows[order], split, sums)
    return float_bits.encode(unused, None if order else peak, node) if floats else node


def _count_unused_bits(floats: np.ndarray) -> int:
    words = as_words(floats)
    if (words.item(0) | words.item(-1) | words.item(words.size // 2)) & 1:
        return 0
    union = int(np.bitwise_or.reduce(words)) | 1 << np.finfo(floats.dtype).nmant
    return (union & -union).bit_length() - 1


def _extremes(integers: np.ndarray) -> tuple[int, int]:
    return integers.item(integers.argmin()), integers.item(integers.argmax())  # faster than `min`


def _choose(rows: np.ndarray, orders: int, least: int, most: int) -> tuple[int, Split]:
    """The cheapest order and its split. The values themselves are from `least` to `most`."""
    size = rows.shape[1]
    ordered = rows.take(sampling.spread(size, _SAMPLES), 1) if size > _SAMPLES else rows.copy()
    ordered[: orders + 1].sort()
    options = [(0, split) for split in residuals.value_splits(ordered[0], least, most, size)]
    options += [(k, residuals.residual_split(ordered[k], size)) for k in range(1, orders + 1)]
    plans = [(order, _ZEROS, _ZEROS, _ZEROS, *split) for order, split in options]
    bits = residuals.price(ordered.astype(np.int64, copy=False), plans, size)
    costs = [each * size + _START_BITS * plan[0] for each, plan in zip(bits, plans, strict=True)]
    return options[costs.index(min(costs))]


def _starts(sums: list[int], residual: int) -> list[int]:
    """Given `k` running sums after `k` values, where they began if each residual was this one."""
    sums = [*sums, residual]
    for _ in sums[1:]:
        for index in range(len(sums) - 1):
            sums[index] -= sums[index + 1]
    return [as_int64(each) for each in sums[:-1]]
