"""Logistic mixing of adaptive counters, in integers only.

A model sets each context once per value, then codes the value as binary decisions. For every
decision, each context has a counter in one hashed table. Their logits, and any that the model
computes itself, are added under weights learnt by gradient descent.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from floatcomp.kernels.base.constants import SIGNED_GOLDEN
from floatcomp.kernels.base.unaligned import bit_length
from floatcomp.kernels.base.wrapping import plus, times
from floatcomp.kernels.entropy.range_coder import ONE, Coder, code_bit, code_raw, noise
from floatcomp.kernels.jit import helper

LOGIT_ONE = 256  # a logit is in 256ths of a natural logarithm
LOGIT_LIMIT = 12 * LOGIT_ONE - 1
STEPS = 16  # the weight sets that `code_integer` uses for each selector

_GRADES = 8


def _squash_table() -> np.ndarray:
    """ONE / (1 + exp(-logit)), from powers of exp(-1 / 256) in 48-bit fixed point."""
    power, upper = 1 << 48, []
    for _ in range(LOGIT_LIMIT + 1):
        upper.append(min(((ONE << 49) // ((1 << 48) + power) + 1) >> 1, ONE - 1))
        power = power * 280377609773053 >> 48
    return np.array([ONE - value for value in upper[:0:-1]] + upper, np.uint16)


_SQUASH = _squash_table()
_STRETCH = (np.searchsorted(_SQUASH, np.arange(8, ONE, 16)) - LOGIT_LIMIT).astype(np.int16)

# A counter is a 20-bit probability, an 8-bit check and a 4-bit age. An age stands for this many
# observations; where the table skips some, the counter grows older by chance.
_SEEN = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512, 1024])
_RATE = (2 * ONE // (2 * _SEEN + 3)).astype(np.int32)
_AGEING = np.append(ONE // np.diff(_SEEN), 0).astype(np.int32)
_GRADE = np.array([0, 1, 2, 3, 3, 4, 4, 5, 5, 5, 6, 6, 7, 7, 7, 7], np.uint8)


class Mixer(NamedTuple):
    contexts: int
    inputs: int
    rate: int
    counters: np.ndarray
    weights: np.ndarray  # a row for each selector
    trust: np.ndarray  # added to the weights: by contexts seen before, input and counter age
    work: np.ndarray  # a row for each input; the last one counts decisions


_HASH, _LOGIT, _SLOT, _COUNTER, _TRUST = range(5)
_ROW = 8


def new_mixer(
    contexts: int,
    decisions: int,
    selectors: int = STEPS,
    *,
    extra: int = 0,
    rate: int = 8,
) -> Mixer:
    """A mixer for about `decisions` different decisions in each of its `contexts`.

    `extra` inputs come from `set_logit`. A higher `rate` (1 to 64) follows change faster.
    """
    inputs = contexts + extra
    table_bits = min(max(int(contexts * decisions).bit_length(), 12), 22)
    return Mixer(
        contexts,
        inputs,
        rate,
        np.zeros(1 << table_bits, np.uint32),
        np.full(selectors * inputs, 5 * ONE // (4 * inputs), np.int32),
        np.zeros((contexts + 1) * inputs * _GRADES, np.int32),
        np.zeros((inputs + 1) * _ROW, np.int64),
    )


@helper
def combine(first: int, second: int) -> int:
    """One context made of two. Nest it for more."""
    mixed = times(plus(int64(first), 1), SIGNED_GOLDEN)
    return plus(mixed ^ (mixed >> 29), int64(second))


@helper
def squash(logit: int) -> int:
    """The probability that a logit stands for."""
    return int64(_SQUASH[uint64(min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT) + LOGIT_LIMIT)])


@helper
def set_context(mixer: Mixer, index: int, context: int) -> None:
    """Give context number `index` any 64-bit value, for the decisions that follow."""
    mixer.work[index * _ROW + _HASH] = times(combine(context, index), SIGNED_GOLDEN)


@helper
def set_logit(mixer: Mixer, index: int, logit: int) -> None:
    """Set extra input number `index` to the model's own log odds of a 1."""
    limited = min(max(logit, -LOGIT_LIMIT), LOGIT_LIMIT)
    mixer.work[(mixer.contexts + index) * _ROW + _LOGIT] = limited


@helper
def mix_bit(coder: Coder, mixer: Mixer, node: int, selector: int, bit: int) -> int:
    """Code one decision, and learn from it.

    `node` names the decision within the contexts: near numbers share cache lines. `selector`,
    which must be below the mixer's `selectors`, picks the weights.
    """
    work, counters, weights, trust = mixer.work, mixer.counters, mixer.weights, mixer.trust
    at = uint64  # an unsigned index needs no test for wrapping around
    known = 0
    for i in range(mixer.contexts):
        row = i * _ROW
        key = work[at(row + _HASH)]
        slot = plus(key >> 32, node) & (counters.size - 1)
        counter, check = int64(counters[at(slot)]), ((key >> 20) ^ (node >> 40)) & 0xFF0
        counter = counter if counter & 0xFF0 == check and counter & 15 else (1 << 31) | check
        known += counter & 15 != 0
        work[at(row + _SLOT)], work[at(row + _COUNTER)] = slot, counter
        work[at(row + _LOGIT)] = _STRETCH[at(counter >> 20)]
        work[at(row + _TRUST)] = _GRADE[at(counter & 15)]

    chosen, trusted, total = selector * mixer.inputs, known * mixer.inputs * _GRADES, 0
    for i in range(mixer.inputs):
        graded = trusted + i * _GRADES + work[at(i * _ROW + _TRUST)]
        total += (weights[at(chosen + i)] + trust[at(graded)]) * work[at(i * _ROW + _LOGIT)]
    probability = squash((total + ONE // 2) >> 16)
    coded = code_bit(coder, probability, bit)

    clock = work[at(mixer.inputs * _ROW)]
    work[at(mixer.inputs * _ROW)] = clock + 1
    haste = max(20 - bit_length(clock), 0)  # young weights move faster
    error = (coded * ONE - probability) * (4 * mixer.rate + haste * haste)
    if abs(coded * ONE - probability) > 8:
        for i in range(mixer.inputs):
            graded = trusted + i * _GRADES + work[at(i * _ROW + _TRUST)]
            change = (error * work[at(i * _ROW + _LOGIT)] + (1 << 21)) >> 22
            weights[at(chosen + i)] += change
            trust[at(graded)] += change
    chance = noise(coder)
    for i in range(mixer.contexts):
        counter = work[at(i * _ROW + _COUNTER)]
        age = counter & 15
        change = (((-coded & 0xFFFFF) - (counter >> 12)) * _RATE[at(age)] + chance) >> 16
        older = chance < _AGEING[at(age)]
        counters[at(work[at(i * _ROW + _SLOT)])] = counter + (change << 12) + older
    return coded


@helper
def code_integer(
    coder: Coder, mixer: Mixer, guess: int, top_bits: int, selector: int, value: int
) -> int:
    """Code any 64-bit word: its bit length, the next `top_bits` (0 to 12), and the rest raw.

    The length is searched step by step from `guess` (0 to 64), so a good guess saves time. Each
    selector takes `STEPS` weight sets. The word is read as unsigned and returned as an int64.
    """
    word = int64(value)
    length = bit_length(word)
    least, most, step = 0, 64, 0
    top, left = 1, 64
    while least < most or (left > 0 and top >> top_bits == 0):  # one call keeps the code small
        bound = max(guess, 1) if step == 0 else (least + 1 if most == 64 else most)
        if least < most:
            upward = most == 64
            node = 3 * bound + (0 if step == 0 else 1 + upward)
            weight_set = 0 if step == 0 else min(step, 5) + 5 * upward
            bit = length >= bound
        else:
            node = 200 + (least << top_bits) + top
            weight_set = 10 + min(bit_length(top), 5)
            bit = (word >> (left - 1)) & 1 != 0
        coded = mix_bit(coder, mixer, node, selector * STEPS + weight_set, bit)
        if least < most:
            least, most = (bound, most) if coded else (least, bound - 1)
            step, left = step + 1, least - 1
        else:
            top, left = 2 * top + coded, left - 1
    return (top << left) | code_raw(coder, left, word) if least else 0
