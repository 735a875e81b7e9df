"""Finds values that come back, and what copies would save on them."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import SIGNED, Holes, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import LANES, hole_flags
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.planner.prediction import DeltaCosts
from floatcomp.codecs.numeric.planner.sampling import Field, Sample
from floatcomp.codecs.numeric.predict import copies

MIN_SAVING = 0.03  # as a share of the size
_MIN_SHORT_SAVING = 0.05  # short copies are slow to find and to decode
_MIN_VALUES, _SHORT, _MAX_VALUES = 256, 2048, 1 << 30
_MIN_BITS = 0.1  # for each value
_MIN_PICKS, _MAX_PICKS = 64, 4096
_MAX_SPAN = 16
_MAX_TABLE_BITS = 20
# The bits by which values must outnumber places, for a repeat of one or of several to be no chance.
_SINGLE_MARGIN, _SPAN_MARGIN = 2, 6
_COPY_BITS, _LONG_COPY_BITS = 9, 24  # what a copy costs besides its distance; and among long ones
_MOSTLY, _HARDLY = 0.8, 0.05  # shares of the saving
_NO_KEYS = np.empty(0, np.uint32)

Hashing = tuple[int, int, int]


class Rules(NamedTuple):
    """See `kernels.planner.repeats`."""

    negation: int
    span: int
    row: int = 1
    tolerance: int = 0
    word_bits: int = 0
    overhead: int = 2 * _COPY_BITS


class Repeats:
    """Looks at all the places of a few keys, each of which covers `span` values, `spacing` apart.

    `share` is that of the places whose key has occurred before, and `distinct` the number of keys.
    """

    def __init__(self, values: np.ndarray, holes: Holes, span: int = 1, spacing: int = 1) -> None:
        rules = Rules(copies.negation(values.dtype.kind == "f", values.itemsize), span)
        self._probe(values, holes, rules, (rules.negation, 0, spacing), values.size)

    def _probe(
        self, values: np.ndarray, holes: Holes, rules: Rules, hashing: Hashing, count: int
    ) -> list[float]:
        """`count` values differ from the one before. Returns what the kernel finds of copies."""
        loops, thinning = kernels.planner.repeats, max(1, count.bit_length() - 10)
        self.words, self.flags = flat_input(values.view(SIGNED[values.itemsize])), hole_flags(holes)
        self.rules, self.hashing, picks = rules, hashing, np.empty(_MAX_PICKS, np.uint64)
        self.keys = self._hash_windows() if rules.span > 1 else _NO_KEYS
        self.picked = loops.pick(self.words, self.flags, self.keys, hashing, thinning, picks)
        picks, full = picks[: self.picked], self.picked > _MAX_PICKS - 3 * LANES
        share_read = picks.item(-1) % 2**32 / values.size if full else 1.0
        picks.sort()
        twins = np.flatnonzero(picks[1:] ^ picks[:-1] < 1 << 32)
        self.share, repeats, savings = twins.size / (picks.size + 1), twins.size, [0.0, 0.0, 0.0]
        if rules.word_bits and self.share > MIN_SAVING:  # else this kernel need not even compile
            repeats, *savings = loops.probe(self.words, self.flags, picks, twins, rules[:])
        self.distinct = (picks.size - repeats + 1 << thinning) / share_read
        return savings

    def _hash_windows(self) -> np.ndarray:
        keys = _scratch.empty(
            self.words.size + self.rules.span * self.hashing[2] + LANES, np.uint32
        )
        kernels.planner.repeats.hash_windows(self.words, self.hashing, self.rules.span, keys)
        return keys


class CopySearch(Repeats):
    """`saving` is about the bits that copies would save for each value, or 0 if too few."""

    def __init__(self, field: Field, deltas: DeltaCosts, effort: Effort) -> None:
        values, holes, _, present = self.field = field
        word_bits = min(deltas.bits / max(1 - deltas.still_share, 0.1), 8 * values.itemsize)
        rarity = deltas.plain_bits - math.log2(present)
        span = 1 + math.ceil((_SPAN_MARGIN - rarity) / word_bits) * (rarity < _SINGLE_MARGIN)
        near_bits = max(0, int(0.7 * (word_bits - 4)))
        shift = max(0, min(near_bits - 2, int(rarity) - 4)) + deltas.unused_bits
        negation = copies.negation(values.dtype.kind == "f", values.itemsize)
        tolerance = min((1 << near_bits) - 1 << deltas.unused_bits, 2**62)
        row, moving = values.shape[-1] if values.ndim > 1 else 1, 1 - deltas.still_shares[0]
        rules = Rules(negation, min(span, _MAX_SPAN), row, tolerance, round(2 * word_bits))
        count = int(present * moving)
        saved, long, near = self._probe(values, holes, rules, (negation, shift, 1), count)

        self.saving, self.is_long = moving * saved / (self.picked + 1), long > _MOSTLY * saved
        needed = _MIN_SHORT_SAVING if effort.level.prefer_speed and not self.is_long else MIN_SAVING
        self.saving *= self.saving > needed * deltas.bits
        self.is_guess = self.picked < _MIN_PICKS < count / 4
        if self.is_guess:
            self.saving = deltas.bits / 2  # a few keys take up most places, and none was picked
        # Corrections cost something on every copy, and a stray short one breaks a regular pattern.
        singly = span == 1 and max(near, long) <= _HARDLY * saved
        overhead = 2 * (_LONG_COPY_BITS if self.is_long else _COPY_BITS)
        tolerance *= near > _HARDLY * saved
        self.rules = Rules(*rules[:2], 0 if singly else row, tolerance, rules.word_bits, overhead)

    def find(self, depth: int) -> tuple[list[np.ndarray], np.ndarray, int]:
        """The streams of the stage, the holes of the other values, and the number copied."""
        words, rules, size = self.words, self.rules, self.words.size
        keys = self.keys if self.keys.size else self._hash_windows()
        table = _scratch.full(1 << min(_MAX_TABLE_BITS, size.bit_length()), -1, np.int32)
        chains = table, _scratch.empty(size, np.int32), depth if rules.row else 1
        found = _scratch.empty((4, size // 2 if rules.row else size), np.uint32)
        corrections = _scratch.empty(size if rules.tolerance else 0, words.dtype)
        count, corrected = kernels.planner.repeats.parse(
            words, self.flags, keys, rules[:], *chains, found, corrections
        )
        gaps, lengths, distances, moves = found[:, :count]
        streams = [gaps, lengths, distances, moves.view(np.int32)]
        if corrections[:corrected].any():
            streams.append(corrections[:corrected])
        return streams, *copies.mark(gaps, lengths, self.field.holes, self.field.values.shape)


def search(
    field: Field, sample: Sample | None, deltas: DeltaCosts, effort: Effort
) -> CopySearch | None:
    if Step.COPIES not in effort.allowed or deltas.bits < _MIN_BITS:
        return None
    if sample and field.present < _SHORT and effort.level.prefer_speed:
        # Such an array is worth the time only if its sample shows a repeat that is no chance.
        by_chance = sample.size**2 / 2**deltas.plain_bits
        if sample.size - sample.distinct <= 4 * by_chance:
            return None
    sized = field.present >= _MIN_VALUES and field.values.size < _MAX_VALUES
    return CopySearch(field, deltas, effort) if sized else None
