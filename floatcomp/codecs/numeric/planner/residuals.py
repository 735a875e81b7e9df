"""The last step of every plan: int32 or int64 values, with nothing left to predict, as bits."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric.entropy import bit_packing, golomb, rans, short_rans
from floatcomp.codecs.numeric.entropy.tokens import Split
from floatcomp.codecs.numeric.planner.contexts import ContextSample
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.shape import masked

_MIN_PACKED = 4096
_PACKING_BITS = 1.0  # about what packing adds to each value
_MIN_FOR_CONTEXTS = 3000
_MIN_GOLOMB_BITS = 2.5
_GOLOMB_SLACK = 0.1
_GOLOMB_LOSS = 1.02  # the factor by which Golomb codes may be larger, being faster
_MAX_ESCAPE_SHARE = 0.02  # of their bytes, for values that take a whole word


class Coding(NamedTuple):
    bits: float  # for each value
    split: Split


def with_zero_row(rows: np.ndarray) -> np.ndarray:
    """Sampled integers as `price` takes them: int64, with a last row of zeros."""
    table = np.zeros((len(rows) + 1, rows.shape[1]), np.int64)
    table[:-1] = rows
    return table


def price(table: np.ndarray, plans: Sequence[tuple[int, ...]], total: int) -> list[float]:
    """Bits per value for each plan: four rows, combined as a - b - c + d, and a split."""
    bits = np.empty(len(plans))
    kernels.numeric.survey.coding_bits(
        table, np.array(plans, np.int64), total, np.zeros(256, np.int32), bits
    )
    return bits.tolist()


def residual_split(ordered: np.ndarray, total: int) -> Split:
    """For values that crowd around one, usually zero, given a sorted sample."""
    count, items = ordered.size, ordered.data  # which gives Python's integers, and quickly
    lower, median, upper = items[count // 4], items[count // 2], items[-1 - count // 4]
    centre = median if 4 * abs(median) > upper - lower else 0
    middle = (bisect_left(items, centre) + bisect_right(items, centre)) // 2
    edge = count // 64 + 1
    core = items[min(middle + edge, count - 1)] - items[max(middle - edge, 0)]
    low = core.bit_length() - (3 if total > 2000 else 0)
    return Split(centre, 1, min(max(low, 0), 8 * ordered.itemsize - 4), 2 if total > 2000 else 1)


def value_splits(ordered: np.ndarray, least: int, most: int, total: int) -> list[Split]:
    """The ways worth trying for values of any distribution from `least` to `most`."""
    span_bits = (most - least).bit_length()
    fine = 8 if total > 8000 else 6 if total > 600 else 4
    splits = [residual_split(ordered, total), Split(least, 0, max(0, span_bits - fine), 7)]
    if span_bits > fine:
        top = fine // 2
        bulk = (int(ordered[ordered.size * 3 // 4]) - least).bit_length()
        splits += Split(least, 0, max(0, bulk - top - 1, span_bits - 19), top), Split(least, 0)
    return splits


def cheapest(sample: np.ndarray, splits: list[Split], total: int) -> Coding:
    bits = price(
        with_zero_row(sample[np.newaxis]), [(0, 1, 1, 1, *split) for split in splits], total
    )
    return min(map(Coding, bits, splits))


def coding_for_residuals(sample: np.ndarray, total: int) -> Coding:
    return cheapest(sample, [residual_split(np.sort(sample), total)], total)


def encode(
    values: np.ndarray, holes: Holes, coding: Coding, effort: Effort, context_offsets: list[int]
) -> bytes:
    """`context_offsets` are distances at which the magnitudes may resemble each value's."""
    words, split = as_words(values).reshape(-1), coding.split
    present = words.size - (0 if holes is None else int(np.count_nonzero(holes)))
    loss = effort.level.packing_loss if Step.BIT_PACKING in effort.allowed else 0
    if words.size >= _MIN_PACKED and coding.bits * loss > _PACKING_BITS:
        packed = _pack(words, holes, split)
        if 8 * len(packed) < present * coding.bits * (1 + loss):
            return packed
    if words.size < _MIN_FOR_CONTEXTS:
        return short_rans.encode(words if holes is None else words[~holes.reshape(-1)], split)

    around = ContextSample(values.reshape(-1), holes, split, context_offsets, effort)
    quick = None
    if effort.level.prefer_speed and coding.bits >= _MIN_GOLOMB_BITS and around.is_bell_shaped():
        quick, escapes = golomb.encode(
            words, holes, split.base, split.zigzag, around.golomb_model()
        )
        fits = escapes * words.itemsize < _MAX_ESCAPE_SHARE * len(quick)
        if fits and 8 * len(quick) <= present * (coding.bits + _GOLOMB_SLACK) * _GOLOMB_LOSS:
            return quick
    node = rans.encode(words, holes, split, around.rans_model())
    return quick if quick and len(quick) < _GOLOMB_LOSS * len(node) else node


def _pack(words: np.ndarray, holes: Holes, split: Split) -> bytes:
    if holes is not None:
        words = _scratch.copy(words)
        masked.fill(words, holes, split.base)
    return bit_packing.encode(words, split.base, split.zigzag)
