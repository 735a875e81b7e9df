"""Context selection: correlates residuals' magnitudes, and sets the coders' models from that."""

import functools
import math
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import as_words, flat_input
from floatcomp.codecs.numeric.entropy import golomb, rans
from floatcomp.codecs.numeric.entropy.lane_streams import LANES, hole_flags
from floatcomp.codecs.numeric.planner.effort import Effort
from floatcomp.codecs.numeric.planner.prediction import Coding
from floatcomp.codecs.numeric.planner.sampling import Field

_MIN_CORRELATION = 0.14
_MAX_VECTORS = 160
_OWN_PAST = tuple(LANES * step for step in (1, 2, 3, 4, 6, 12))
_MIN_SIGMAS = 4.5  # by which a correlation must exceed chance
_STRONG_CORRELATION = 0.5
# The deviation of log2 distances, given their context, that suits Golomb codes.
_BELL_OCTAVES, _OCTAVES_FOR_A_BIT = (0.6, 1.45), 0.07
_CONTEXT_GAIN = 0.3  # bits for each halving of the variance of log2 distances
# As shares of the best neighbour's likeness.
_MIN_USEFUL = 0.6
_MIN_FOR_MEMORY, _MIN_FOR_LONG_MEMORY = 0.55, 0.75
_MAX_BEST_FOR_LONG_MEMORY = 0.7


class ContextFit(NamedTuple):
    offsets: tuple[int, ...]
    decay: int
    slope: float  # of the log magnitude on the neighbours' mean
    correlation: float
    activity: np.ndarray  # for each value, the sum of its neighbours' tokens


@functools.lru_cache(256)
def _candidates(offsets: tuple[int, ...], size: int) -> tuple[list[int], np.ndarray]:
    usable = [each for each in dict.fromkeys(_OWN_PAST + offsets) if LANES <= each < size // 2]
    return usable, np.array([0, *usable])


class ContextSample:
    """A sample of distances, and of those at each candidate offset before them."""

    def __init__(
        self, field: Field, coding: Coding, offsets: tuple[int, ...], effort: Effort
    ) -> None:
        words, flags = flat_input(as_words(field.values)), hole_flags(field.holes)
        self.size, self.split, self.level = words.size, coding.split, effort.level
        self.offsets, rows = _candidates(offsets, words.size)
        at = field.at[:: field.at.size // _MAX_VECTORS + 1].copy()
        self.small = 2.0 ** max(coding.small_bits - 1, 0)  # added to distances, it lifts the zeros
        self.logs, likeness = np.empty(rows.size * at.size * LANES, np.float32), np.empty(rows.size)
        self.centre, self.mean_log, self.count, zeros, smalls = kernels.planner.contexts.correlate(
            words, flags, self.split[:], self.small, at, rows, self.logs, likeness
        )
        self.squares, *self.likeness = likeness.tolist()
        self.gain_bits = 0.0  # what the context of `golomb_model` should save on each value
        self._zeros_stand_out = zeros > self.count / 24 and zeros > 1.5 * (smalls - zeros)

    def _best_context(self, count: int) -> ContextFit:
        """Pick the `count` earlier residuals whose magnitudes best predict the current one's."""
        likeness = self.likeness
        ranked = sorted(range(len(likeness)), key=likeness.__getitem__, reverse=True)
        best = likeness[ranked[0]]
        useful = [index for index in ranked[:count] if likeness[index] >= _MIN_USEFUL * best]
        chosen = ((useful or ranked) * count)[:count]
        activity = np.empty(self.logs.size // (len(likeness) + 1), np.int32)
        rows = np.array([index + 1 for index in chosen])
        shared, spread = kernels.planner.contexts.combine(
            self.logs, rows, self.centre, self.small, self.split.low, self.split.top, activity
        )
        offsets = tuple([self.offsets[index] for index in chosen])
        correlation = shared / math.sqrt(spread * self.squares + 1e-9)
        if correlation < max(_MIN_CORRELATION, _MIN_SIGMAS / math.sqrt(self.count)):
            return ContextFit(offsets, 0, 0.0, 0.0, activity)
        # A long memory helps as far as the lane's own past is as telling as the best neighbour.
        near, far = sum(likeness[1:4]) / 3, sum(likeness[3:6]) / 3
        brief = far < _MIN_FOR_LONG_MEMORY * best or best > _MAX_BEST_FOR_LONG_MEMORY * self.squares
        decay = 0 if near < _MIN_FOR_MEMORY * best else 1 if brief else 2
        return ContextFit(offsets, decay, shared / spread, correlation, activity)

    def golomb_model(self, bits: float) -> golomb.ScaleModel | None:
        """None if the distances, of about so many `bits`, are far from the bell that it assumes."""
        if self._zeros_stand_out:
            return None
        offsets, decay, slope, correlation, _ = self._best_context(golomb.NEIGHBOURS)
        unexplained = max(1 - correlation**2, 0.01)
        self.gain_bits = -_CONTEXT_GAIN * math.log2(unexplained)
        octaves = math.sqrt(self.squares / self.count * unexplained)
        if not _BELL_OCTAVES[0] < octaves < _BELL_OCTAVES[1] + _OCTAVES_FOR_A_BIT * bits:
            return None
        if decay or correlation > _STRONG_CORRELATION:
            # Memory and tokens are less noisy than logs.
            slope += (1 - slope) * (0.3 + 0.25 * decay)
        gain = min(golomb.MAX_GAIN, round(32 * min(slope, 1)))
        # Scale to about half the mean distance. A value's size is then 2 * scale + 1.8 or so.
        scale = self.mean_log - 0.2
        size = 2 * max(scale, 0) + min(1.8, 1.8 * 2**scale)
        bias = round(256 * (scale + 0.5) - gain * golomb.NEIGHBOURS * size)
        return golomb.ScaleModel(offsets, decay, gain, bias, min(round(size), golomb.MAX_SIZE))

    def rans_model(self) -> rans.ContextModel:
        offsets, decay, _, correlation, activity = self._best_context(rans.NEIGHBOURS)
        if not correlation:
            return rans.ContextModel()
        activity.sort()
        ends = activity.size // 100, -1 - activity.size // 200
        least, most = (min(max(activity.item(end), 0), 255 * len(offsets)) << decay for end in ends)
        budget = min(self.level.max_contexts, max(2, int(math.sqrt(self.size * correlation) / 11)))
        shift = max(((most - least) // budget).bit_length(), decay + 1)
        contexts = min(budget, ((most - least) >> shift) + 2)
        return rans.ContextModel(offsets, decay, least + 1 - (1 << shift), shift, contexts)
