"""Context selection: correlates residuals' magnitudes, and sets the coders' models from that."""

import math
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.node import Holes, as_words, flat_input
from floatcomp.codecs.numeric.entropy import golomb, rans
from floatcomp.codecs.numeric.entropy.lane_streams import LANES, hole_flags
from floatcomp.codecs.numeric.entropy.tokens import Split
from floatcomp.codecs.numeric.planner import sampling
from floatcomp.codecs.numeric.planner.effort import Effort

_MIN_CORRELATION = 0.14
_MAX_SAMPLES = 2048
_OWN_PAST = [LANES * step for step in (1, 2, 3, 4, 6, 12)]
_MIN_SIGMAS = 3.5  # by which a correlation must exceed chance
_STRONG_CORRELATION = 0.5
# As shares of the best neighbour's likeness.
_MIN_USEFUL = 0.6
_MIN_FOR_MEMORY, _MIN_FOR_LONG_MEMORY = 0.55, 0.75
_MAX_BEST_FOR_LONG_MEMORY = 0.7


class ContextFit(NamedTuple):
    rows: list[int]  # of the sample, one for each neighbour
    decay: int
    slope: float  # of the log magnitude on the neighbours' mean
    correlation: float


class ContextSample:
    """A sample of distances, and of those at each candidate offset before them."""

    def __init__(
        self, values: np.ndarray, holes: Holes, split: Split, offsets: list[int], effort: Effort
    ) -> None:
        self.size, self.split, self.most_contexts = values.size, split, effort.level.max_contexts
        self.offsets = [
            o for o in dict.fromkeys(_OWN_PAST + offsets) if LANES <= o < self.size // 2
        ]
        at = sampling.places(self.size, holes, min(effort.samples, _MAX_SAMPLES))
        rows = np.array([0, *self.offsets], np.int64)
        self.distances = np.empty((rows.size, at.size), np.float32)
        kernels.numeric.survey.distances(
            flat_input(as_words(values)),
            hole_flags(holes),
            split.base,
            split.zigzag,
            at,
            rows,
            self.distances,
        )
        self.ordered = np.sort(self.distances[0])
        # A float's bits are its logarithm, nearly. Adding a small, typical value lifts the zeros.
        small = max(1.0, float(self.ordered[at.size // 8]))
        self.logs = (self.distances + small).view(np.int32).astype(np.float32)
        self.logs -= self.logs[0].sum() / at.size
        self.logs *= 2.0**-23
        products = np.einsum("ij,j->i", self.logs, self.logs[0])
        self.likeness = (products[1:] / (products[0] + 1e-9)).tolist()

    def is_bell_shaped(self) -> bool:
        """False if zeros stand out from small distances, as where values repeat exactly."""
        zeros, small = self.ordered.searchsorted([0.5, 4.5]).tolist()
        return zeros < self.ordered.size // 24 or zeros < 1.5 * (small - zeros)

    def _best_context(self, count: int) -> ContextFit:
        """Pick the `count` earlier residuals whose magnitudes best predict the current one's."""
        likeness = self.likeness
        ranked = sorted(range(len(likeness)), key=likeness.__getitem__, reverse=True)
        best = likeness[ranked[0]]
        useful = [
            index for index in ranked[:count] if likeness[index] >= _MIN_USEFUL * best
        ] or ranked
        rows = [index + 1 for index in (useful * count)[:count]]
        own, mean = self.logs[0], self.logs[rows].sum(0) / count
        shared, spread = float(np.dot(own, mean)), float(np.dot(mean, mean)) + 1e-9
        correlation = shared / math.sqrt(spread * float(np.dot(own, own)) + 1e-9)
        if correlation < max(_MIN_CORRELATION, _MIN_SIGMAS / math.sqrt(own.size)):
            return ContextFit(rows, 0, 0.0, 0.0)
        # A long memory helps as far as the lane's own past is as telling as the best neighbour.
        near, far = sum(likeness[1:4]) / 3, sum(likeness[3:6]) / 3
        decay = (
            0
            if near < _MIN_FOR_MEMORY * best
            else 1
            if far < _MIN_FOR_LONG_MEMORY * best or best > _MAX_BEST_FOR_LONG_MEMORY
            else 2
        )
        return ContextFit(rows, decay, shared / spread, correlation)

    def golomb_model(self) -> golomb.ScaleModel:
        rows, decay, slope, correlation = self._best_context(golomb.NEIGHBOURS)
        if decay or correlation > _STRONG_CORRELATION:
            # Memory and tokens are less noisy than logs.
            slope += (1 - slope) * (0.3 + 0.25 * decay)
        gain = min(golomb.MAX_GAIN, round(32 * min(slope, 1)))
        # Scale to about half the mean distance. A value's size is then 2 * scale + 1.8 or so.
        logs = np.log2(self.ordered + 0.5)
        scale = float(logs.sum()) / logs.size - 0.2
        size = 2 * max(scale, 0) + min(1.8, 1.8 * 2**scale)
        bias = round(256 * (scale + 0.5) - gain * golomb.NEIGHBOURS * size)
        offsets = tuple(self.offsets[row - 1] for row in rows)
        return golomb.ScaleModel(offsets, decay, gain, bias, min(round(size), golomb.MAX_SIZE))

    def rans_model(self) -> rans.ContextModel:
        rows, decay, _, correlation = self._best_context(rans.NEIGHBOURS)
        if not correlation:
            return rans.ContextModel()
        _, _, low, top = self.split
        rest = np.floor(self.distances[rows] * 2.0**-low)
        logs = (rest.view(np.int32) >> 23 - top) - (126 + top << top)
        activity = np.sort(np.where(rest < 2 << top, rest, logs).sum(0))
        ends = activity.size // 100, -1 - activity.size // 200
        least, most = (min(int(activity[end]), 255 * len(rows)) << decay for end in ends)
        budget = min(self.most_contexts, max(2, int(math.sqrt(self.size * correlation) / 11)))
        shift = max(((most - least) // budget).bit_length(), decay + 1)
        contexts = min(budget, ((most - least) >> shift) + 2)
        offsets = tuple(self.offsets[row - 1] for row in rows)
        return rans.ContextModel(offsets, decay, least + 1 - (1 << shift), shift, contexts)
