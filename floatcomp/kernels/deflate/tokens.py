"""Corrections to the tokens of a run."""

from typing import Any

import numpy as np

from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.deflate import corrections as contexts
from floatcomp.kernels.deflate.blocks import Block, add_literal, add_literals, add_match, spell_long
from floatcomp.kernels.deflate.corrections import (
    NUMBER_CONTEXTS,
    Model,
    code_flag,
    code_number,
    code_plain,
)
from floatcomp.kernels.deflate.match_finder import MAX_MATCH, MIN_MATCH
from floatcomp.kernels.deflate.parser import LONG_SPELLING
from floatcomp.kernels.deflate.predictor import (
    Predictor,
    learn,
    link_through,
    pass_over,
    predict,
    sure_literals,
    walk,
)
from floatcomp.kernels.jit import helper, subroutine

_FAR = 1024
_CALM = 128  # after so many right predictions, one number says how many more follow


@helper
def _class_of(length: int, distance: int, taken: bool) -> int:
    """What was predicted: no match, a match given up, or one of some length and distance."""
    if not taken:
        return min(max(length - 2, 0), 3)
    size = length - 3 if length < 6 else min(bit_length(length - 2), 5)
    return 4 + 2 * size + (distance > _FAR)


@subroutine
def _code_match(
    model: Model,
    data: np.ndarray,
    at: int,
    found: tuple[int, int, int],
    token: int,
    predictor: Predictor,
    preset: Any,
) -> tuple[int, int]:
    """A match that was not predicted, given the one `found` and its class. Length 0 is an error."""
    length, distance, kind = found
    actual, far = token >> 16 & 511, token & 0xFFFF
    if length == 0 or not code_flag(model, contexts.SAME_LENGTH + kind, actual == length):
        longer = length and code_flag(model, contexts.LONGER + kind, actual > length)
        least = length + 1 if longer else MIN_MATCH
        context = contexts.MATCH_LENGTH + (NUMBER_CONTEXTS if longer else 0)
        length = least + code_number(model, context, actual - least)
    if length > min(MAX_MATCH, predictor.state[0].limit - at):
        return 0, 0
    if length <= found[0] and code_flag(model, contexts.SAME_DISTANCE + kind, far == distance):
        return length, distance

    link_through(data, at, predictor, preset)
    hops = 0 if model.coder.decoding else walk(data, at, length, 0, far, predictor, preset)[0]
    context = contexts.HOPS + NUMBER_CONTEXTS * (2 * (length > 4) + (length == found[0]))
    hops = code_number(model, context, hops)
    if hops == 0:
        return length, 1 + code_plain(model, 15, far - 1)
    if model.coder.decoding:
        far = walk(data, at, length, hops, 0, predictor, preset)[1]
    return length if far else 0, far


@subroutine
def code_tokens(
    model: Model,
    data: np.ndarray,
    at: int,
    most: int,
    tolerance: int,
    seen: np.ndarray,
    block: Block,
    predictor: Predictor,
    preset: Any,
) -> tuple[int, int, int]:
    """Code the tokens `seen` into `block`: `most` of them, or up to the predictor's limit.

    Returns the position after them (-1 for damage), their count, and how many were not predicted.
    It stops early once that passes `tolerance`.
    """
    count = misses = calm = due = next_match = 0
    limit, decoding = predictor.state[0].limit, model.coder.decoding
    while count < most and at < limit:
        length, distance, taken = predict(data, at, predictor, preset)
        token = np.int64(seen[np.uint64(count)])
        wrong = token != (length << 16 | distance if taken else 0)
        if calm < _CALM:
            context = 4 * _class_of(length, distance, taken) + min(bit_length(calm) + 2 >> 2, 3)
            wrong = code_flag(model, contexts.WRONG_TOKEN + context, wrong) != 0
        elif decoding:
            due = code_number(model, contexts.STREAK, 0) if calm == _CALM else due
            wrong = calm - _CALM + 1 == due
        elif wrong:
            code_number(model, contexts.STREAK, calm - _CALM + 1)

        calm, long = calm + 1, 0
        if wrong:
            calm, misses, expected = 0, misses + 1, length if taken else 0
            kind = _class_of(length, distance, taken)
            if misses > tolerance:
                break
            if taken and code_flag(model, contexts.AS_LITERAL + kind, token == 0):
                length = 0
            else:
                found = length, distance, kind
                length, distance = _code_match(model, data, at, found, token, predictor, preset)
                if length == 0:
                    return -1, count, misses
            if length == MAX_MATCH:
                long = code_flag(model, contexts.LONG_SPELLED, token & LONG_SPELLING)
            learn(expected, length, predictor, preset)
            taken = length != 0
        if taken:
            add_match(block, count, length, distance)
            if long:
                spell_long(block, count)
            pass_over(at, length, predictor, preset)
            at += length
        else:
            add_literal(block, count, data[np.uint64(at)])
            at += 1
        count += 1
        if length == 0 and calm > _CALM:  # more may follow, up to the next wrong prediction
            room = min(most - count, limit - at)
            if not decoding:
                next_match = max(next_match, count)
                while next_match < count + room and seen[np.uint64(next_match)] == 0:
                    next_match += 1
                room = min(room, next_match - count)
            elif due:
                room = min(room, due - 1 - (calm - _CALM))
            run = sure_literals(data, at, room, predictor, preset)
            add_literals(block, count, data, at, run)
            at, count, calm = at + run, count + run, calm + run
    if calm > _CALM and not decoding:
        code_number(model, contexts.STREAK, 0)
    return at, count, misses
