"""Finds values that come back, and what a dictionary or copies would save on them."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp.codecs.node import SIGNED, Holes, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import LANES, hole_flags
from floatcomp.codecs.numeric.planner.prediction import DeltaCosts
from floatcomp.codecs.numeric.predict import copies

_MIN_PICKS, _MAX_PICKS = 64, 4096
_MAX_SPAN = 16
_MAX_TABLE_BITS = 20
# In bits: by which the values must outnumber their places for a repeat of one, or of several, to
# be no chance; and what a copy costs besides its distance, or must save among long ones.
_SINGLE_MARGIN, _SPAN_MARGIN = 2, 6
_COPY_BITS, _LONG_COPY_BITS = 9, 24
_MOSTLY = 0.8  # of the saving
_NO_KEYS = np.empty(0, np.uint32)


class Rules(NamedTuple):
    """See `kernels.planner.repeats`."""

    negation: int
    span: int
    row: int = 1
    tolerance: int = 0
    word_bits: int = 0
    overhead: int = 2 * _COPY_BITS


class Copies(NamedTuple):
    streams: list[np.ndarray]
    holes: np.ndarray
    copied: int


class Repeats:
    """A key for each place of an array, and a sample of the places: all those of some keys."""

    def __init__(
        self,
        values: np.ndarray,
        holes: Holes,
        span: int = 1,
        spacing: int = 1,
        shift: int = 0,
        count: int = 0,
    ) -> None:
        """`count` is the number of values that are no holes and differ from the last, if known."""
        self.shape, self.holes = values.shape, holes
        self.words = flat_input(values.view(SIGNED[values.itemsize]))
        self.rules = Rules(copies.negation(values.dtype.kind == "f", values.itemsize), span)
        self.hashing, self.keys = (self.rules.negation, shift, spacing), _NO_KEYS
        if span > 1:
            self._hash_windows()
        self.thinning = max(1, (count or values.size).bit_length() - 10)
        picks = np.empty(_MAX_PICKS, np.uint64)
        count = kernels.planner.repeats.pick(
            self.words, hole_flags(holes), self.keys, self.hashing, self.thinning, picks
        )
        full = count > _MAX_PICKS - 3 * LANES
        self.share_read = picks.item(count - 1) % 2**32 / values.size if full else 1.0
        self.picks = picks[:count]
        self.picks.sort()

    def _hash_windows(self) -> None:
        (negation, shift, spacing), span = self.hashing, self.rules.span
        self.keys = _scratch.empty(self.words.size + span * spacing + LANES, np.uint32)
        kernels.planner.repeats.hash_windows(
            self.words, negation, shift, (span, spacing), self.keys
        )

    def _probe(self) -> tuple[int, int, float, float, float]:
        holes = hole_flags(self.holes)
        return kernels.planner.repeats.probe(self.words, holes, self.picks, self.rules[:])

    def share(self) -> float:
        """Of the places whose key has occurred before."""
        return self._probe()[0] / (self.picks.size + 1)

    def count_distinct(self, repeats: int | None = None) -> float:
        """About how many different words there are, if a key stands for one."""
        new = self.picks.size - (self._probe()[1] if repeats is None else repeats)
        return (new + 1 << self.thinning) / max(self.share_read, 0.01)


class CopySearch(Repeats):
    """`saving` is about what copies would save for each value, in bits."""

    def __init__(self, values: np.ndarray, holes: Holes, present: int, deltas: DeltaCosts) -> None:
        word_bits = deltas.bits / max(1 - deltas.still_share, 0.1)
        rarity = deltas.plain_bits - math.log2(present)
        span = 1 + math.ceil((_SPAN_MARGIN - rarity) / word_bits) * (rarity < _SINGLE_MARGIN)
        near_bits = int(min(0.7 * (word_bits - 4), 62 if values.itemsize == 8 else 15))
        shift = max(0, min(near_bits - 2, int(rarity) - 4))
        tolerance = (1 << max(near_bits, 0)) - 1 << deltas.unused_bits
        moving = 1 - deltas.still_shares[0]
        shift += deltas.unused_bits
        super().__init__(values, holes, min(span, _MAX_SPAN), 1, shift, int(present * moving) + 1)
        row = values.shape[-1] if values.ndim > 1 else 1
        self.rules = Rules(*self.rules[:2], row, min(tolerance, 2**62), round(2 * word_bits))

        _, repeats, saved, saved_long, saved_near = self._probe()
        self.saving, self.is_long = (
            moving * saved / (self.picks.size + 1),
            saved_long > _MOSTLY * saved,
        )
        if self.picks.size < _MIN_PICKS < present * moving / 4:
            self.saving = deltas.bits / 2  # a few keys take up most places, and none was picked
        self.distinct = self.count_distinct(repeats) if span == 1 else None
        # Corrections cost something on every copy, and a stray short one breaks a regular pattern.
        negligible = (1 - _MOSTLY) * saved / 4
        if saved_near <= negligible:
            self.rules = self.rules._replace(tolerance=0)
        if span == 1 and max(saved_near, saved_long) <= negligible:
            self.rules = self.rules._replace(row=0)
        elif self.is_long:
            self.rules = self.rules._replace(overhead=2 * _LONG_COPY_BITS)

    def find(self, depth: int) -> Copies:
        """Try `depth` earlier places for each key."""
        size = self.words.size
        if not self.keys.size:
            self._hash_windows()
        table = _scratch.full(1 << min(_MAX_TABLE_BITS, size.bit_length()), -1, np.int32)
        found = _scratch.empty((4, size), np.uint32)
        corrections = _scratch.empty(size if self.rules.tolerance else 0, self.words.dtype)
        count, corrected = kernels.planner.repeats.parse(
            self.words,
            hole_flags(self.holes),
            self.keys,
            self.rules[:],
            depth if self.rules.row else 1,  # of single words, the nearest is the best
            table,
            _scratch.empty(size, np.int32),
            found,
            corrections,
        )
        gaps, lengths, distances, moves = found[:, :count]
        streams = [gaps, lengths, distances, moves.view(np.int32)]
        if corrections[:corrected].any():
            streams.append(corrections[:corrected])
        return Copies(streams, *copies.mark(gaps, lengths, self.holes, self.shape))
