"""Finds which earlier residuals foretell the size of the next, and sets the coders' models."""

import math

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


class Surroundings:
    """A sample of distances, and of those at each candidate offset before them."""

    def __init__(
        self, values: np.ndarray, holes: Holes, split: Split, offsets: list[int], effort: Effort
    ) -> None:
        self.size, self.split, self.most_contexts = values.size, split, effort.contexts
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
        # A float's bits are its logarithm, nearly. Adding a small, typical value tames the zeros.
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

    def _choose(self, count: int) -> tuple[list[int], int, float, float]:
        """Rows of neighbours, a decay, and the slope and correlation of their mean with a size."""
        likeness = self.likeness
        ranked = sorted(range(len(likeness)), key=likeness.__getitem__, reverse=True)
        best = likeness[ranked[0]]
        useful = [index for index in ranked[:count] if likeness[index] >= 0.6 * best] or ranked
        rows = [index + 1 for index in (useful * count)[:count]]
        own, mean = self.logs[0], self.logs[rows].sum(0) / count
        shared, spread = float(np.dot(own, mean)), float(np.dot(mean, mean)) + 1e-9
        correlation = shared / math.sqrt(spread * float(np.dot(own, own)) + 1e-9)
        if correlation < max(_MIN_CORRELATION, 3.5 / math.sqrt(own.size)):
            return rows, 0, 0.0, 0.0
        # A long memory helps as far as the lane's own past is as telling as the best neighbour.
        near, far = sum(likeness[1:4]) / 3, sum(likeness[3:6]) / 3
        decay = 0 if near < 0.55 * best else 1 if far < 0.75 * best or best > 0.7 else 2
        return rows, decay, shared / spread, correlation

    def golomb_model(self) -> golomb.Model:
        rows, decay, slope, correlation = self._choose(golomb.NEIGHBOURS)
        if decay or correlation > 0.5:
            slope += (1 - slope) * (
                0.3 + 0.25 * decay
            )  # memory and tokens are less noisy than logs
        gain = min(golomb.MAX_GAIN, round(32 * min(slope, 1)))
        # Scale to about half the mean distance. A value's size is then 2 * scale + 1.8 or so.
        logs = np.log2(self.ordered + 0.5)
        scale = float(logs.sum()) / logs.size - 0.2
        size = 2 * max(scale, 0) + min(1.8, 1.8 * 2**scale)
        bias = round(256 * (scale + 0.5) - gain * golomb.NEIGHBOURS * size)
        offsets = tuple(self.offsets[row - 1] for row in rows)
        return golomb.Model(offsets, decay, gain, bias, min(round(size), golomb.MAX_SIZE))

    def entropy_model(self) -> rans.Model:
        rows, decay, _, correlation = self._choose(rans.NEIGHBOURS)
        if not correlation:
            return rans.Model()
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
        return rans.Model(offsets, decay, least + 1 - (1 << shift), shift, contexts)
