"""The last step of every plan: int32 or int64 values, with nothing left to predict, as bits."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Holes, as_words
from floatcomp.codecs.numeric import bit_packing, entropy
from floatcomp.codecs.numeric.entropy import LANES, NEIGHBOURS, Model, Split
from floatcomp.codecs.numeric.planning import sampling
from floatcomp.codecs.numeric.planning.effort import Effort

_MIN_PACKED = 4096
_MIN_PACKED_BITS = 2.5  # below this, packing would cost half as much again
_MIN_FOR_CONTEXTS = 3000
_MIN_CORRELATION = 0.14
_NEARBY = [LANES * step for step in range(1, NEIGHBOURS + 1)]


class Coding(NamedTuple):
    bits: float  # for each value
    split: Split


def _price(shifted: np.ndarray, split: Split, total: int) -> Coding:
    bits = kernels.survey.coding_bits(shifted, split.zigzag, split.low, split.top, total)
    return Coding(bits, split)


def bits_around_zero(sample: np.ndarray, total: int) -> float:
    """Bits per value for `total` residuals like the int64 `sample`."""
    return _price(sample, Split(top=2 if total > 2000 else 1), total).bits


def coding_for_residuals(sample: np.ndarray, total: int) -> Coding:
    """For values that crowd around one, usually zero."""
    ordered = np.sort(sample).astype(np.int64, copy=False)
    middle, edge = ordered.size // 2, ordered.size // 64 + 1
    spread = int(ordered[-1 - ordered.size // 4]) - int(ordered[ordered.size // 4])
    centre = int(ordered[middle]) if 4 * abs(int(ordered[middle])) > spread else 0
    ordered -= centre
    zero = int(ordered.searchsorted(0))
    core = int(ordered[min(zero + edge, ordered.size - 1)]) - int(ordered[max(zero - edge, 0)])
    low = max(0, abs(core).bit_length() - (3 if total > 2000 else 0))
    low = min(low, 8 * sample.itemsize - 4)
    return _price(ordered, Split(centre, 1, low, 2 if total > 2000 else 1), total)


def coding_for_values(sample: np.ndarray, least: int, most: int, total: int) -> Coding:
    """For values of any distribution from `least` to `most`."""
    shifted = sample.astype(np.int64) - least
    span_bits = (most - least).bit_length()
    fine = 8 if total > 8000 else 6 if total > 600 else 4
    splits = [Split(least, 0, max(0, span_bits - fine), 7)]
    if span_bits > fine:
        top = 4 if total > 8000 else 3 if total > 600 else 2
        bulk = int(np.sort(shifted.view(np.uint64))[shifted.size * 3 // 4]).bit_length()
        splits.append(Split(least, 0, max(0, bulk - top - 1, span_bits - 19), top))
        splits.append(Split(least, 0, 0, min(top, 2)))
    return min(coding_for_residuals(sample, total), *[_price(shifted, s, total) for s in splits])


def encode(
    values: np.ndarray, holes: Holes, coding: Coding, effort: Effort, context_offsets: list[int]
) -> bytes:
    """`context_offsets` are distances at which the magnitudes may resemble each value's."""
    words, split = as_words(values).reshape(-1), coding.split
    if not effort.entropy and words.size >= _MIN_PACKED and coding.bits >= _MIN_PACKED_BITS:
        return bit_packing.encode(words, split.base, split.zigzag, _encode_widths)

    lanes = entropy.lanes_for(coding.bits * words.size) if words.size < 4096 else LANES
    wanted = effort.contexts and words.size >= _MIN_FOR_CONTEXTS
    offsets = [o for o in dict.fromkeys(context_offsets + _NEARBY) if LANES <= o < words.size // 2]
    tokens = entropy.tokenize(words, split, max(offsets) if wanted else LANES)
    model = _choose_model(tokens, offsets, words.size, holes, effort) if wanted else Model()
    return entropy.encode(words, holes, split, tokens, model, lanes)


def _encode_widths(widths: np.ndarray) -> bytes:
    split = Split(zigzag=0, top=7)
    tokens = entropy.tokenize(widths, split, LANES)
    return entropy.encode(widths, None, split, tokens, Model(), LANES)


def _choose_model(
    tokens: np.ndarray, offsets: list[int], size: int, holes: Holes, effort: Effort
) -> Model:
    """Take the neighbours whose tokens go along with each token, if any do."""
    at = sampling.places(size, holes, effort.samples) + (tokens.size - size - LANES)
    near = tokens[at - np.array([0, *offsets])[:, np.newaxis]].astype(np.float32)
    centred = near - near.sum(1, keepdims=True) / at.size
    norms = np.sqrt(np.einsum("ij,ij->i", centred, centred)) + 1e-9
    likeness = (np.einsum("ij,j->i", centred[1:], centred[0]) / (norms[1:] * norms[0])).tolist()
    ranked = sorted(range(len(offsets)), key=likeness.__getitem__, reverse=True)
    best = likeness[ranked[0]]
    useful = [index for index in ranked[:NEIGHBOURS] if likeness[index] >= 0.6 * best] or ranked
    chosen = (useful * NEIGHBOURS)[:NEIGHBOURS]

    activity = near[1:][chosen].sum(0)
    spread = activity - activity.sum() / at.size
    joint = (spread * centred[0]).sum() / (math.sqrt((spread * spread).sum()) * norms[0] + 1e-9)
    if joint < max(_MIN_CORRELATION, 3.5 / math.sqrt(at.size)):
        return Model()

    # A long memory helps when the lane's own past is about as telling as the best neighbour.
    lasting = likeness[offsets.index(_NEARBY[-1])] + likeness[offsets.index(_NEARBY[-2])]
    decay = 0 if lasting < 1.4 * best else 1 if best > 0.3 else 2
    activity.sort()
    least, most = (int(activity[i]) << decay for i in (at.size // 100, -1 - at.size // 200))
    budget = min(entropy.MAX_CONTEXTS, max(2, int(math.sqrt(size * joint) / 11)))
    shift = ((most - least) // budget).bit_length()
    shift = max(shift, decay + 1)
    contexts = min(budget, ((most - least) >> shift) + 2)
    floor = least + 1 - (1 << shift)
    return Model(tuple(offsets[index] for index in chosen), decay, floor, shift, contexts)
