"""The last step of every plan: int32 or int64 values, with nothing left to predict, as bits."""

from floatcomp import _scratch
from floatcomp._binary import Coded
from floatcomp.codecs.node import as_words
from floatcomp.codecs.numeric.entropy import bit_packing, golomb, rans, short_rans
from floatcomp.codecs.numeric.planner.contexts import ContextSample
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.planner.prediction import Coding
from floatcomp.codecs.numeric.planner.sampling import Field
from floatcomp.codecs.numeric.shape import masked

MIN_FOR_LANES = 3000  # fewer values do not pay for sixteen states, or for contexts

_MIN_PACKED = 4096
_PACKING_BITS = 1.0  # about what packing adds to each value
_MIN_FOR_GOLOMB, _MIN_GOLOMB_BITS = 10_000, 2.5
_GOLOMB_SLACK = 0.1
_GOLOMB_LOSS = 1.02  # the factor by which Golomb codes may be larger, being faster
_MAX_ESCAPES = 0.001  # the share of values that may take a whole word, for each bit of a value


def encode(
    field: Field, coding: Coding, effort: Effort, offsets: tuple[int, ...], zero_in_holes: bool
) -> Coded:
    """`offsets` are distances at which the magnitudes may resemble each value's."""
    values, holes, _, present = field
    words, split = as_words(values).reshape(-1), coding.split
    if present < MIN_FOR_LANES:
        return short_rans.encode(words if holes is None else words[~holes.reshape(-1)], split)
    loss = effort.level.packing_loss if Step.BIT_PACKING in effort.allowed else 0
    if words.size >= _MIN_PACKED and coding.bits * loss > _PACKING_BITS:
        if holes is not None and (split.base or not zero_in_holes):
            words = _scratch.copy(words)
            masked.fill(words, holes, split.base)
        packed = bit_packing.encode(words, split.base, split.zigzag)
        if 8 * len(packed) < present * coding.bits * (1 + loss):
            return packed

    around = ContextSample(field, coding, offsets, effort)
    quick, hurried = None, effort.level.prefer_speed and present >= _MIN_FOR_GOLOMB
    if hurried and coding.bits >= _MIN_GOLOMB_BITS and (model := around.golomb_model(coding.bits)):
        quick, escapes = golomb.encode(words, holes, split.base, split.zigzag, model)
        fits = escapes < _MAX_ESCAPES * coding.bits * present
        bits = coding.bits + _GOLOMB_SLACK - around.gain_bits
        if fits and 8 * len(quick) <= present * bits * _GOLOMB_LOSS:
            return quick
    node = rans.encode(words, holes, split, around.rans_model())
    return quick if quick and len(quick) < _GOLOMB_LOSS * len(node) else node
