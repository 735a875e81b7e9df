"""The inner part of a plan: predict int32, int64 or float values, and code what is left."""

from collections.abc import Callable

import numpy as np

from floatcomp import _lazy, _scratch
from floatcomp.codecs.levels import DEFAULT, LEVELS, FilterSearch
from floatcomp.codecs.node import SIGNED, Holes, as_words
from floatcomp.codecs.numeric.entropy.lane_streams import LANES
from floatcomp.codecs.numeric.mapping import float_bits
from floatcomp.codecs.numeric.plain import constant
from floatcomp.codecs.numeric.planner import (
    fitting,
    neighbourhoods,
    prediction,
    residuals,
    sampling,
)
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.planner.prediction import DeltaCosts
from floatcomp.codecs.numeric.predict import differences, matches
from floatcomp.codecs.numeric.shape import masked, runs

_MIN_FOR_MATCHES = 2048
_MIN_ADAPTIVE_BYTES = 200
_MIN_REPEATS = 0.12
_SPARSE_SHARE = 0.97
# In bits for each value.
_MAX_SPARSE_BITS = 0.6  # below this, residuals may be nearly all one value
_MIN_BITS_FOR_PREDICTOR = 0.3
_MIN_BITS_FOR_MATCHES = 0.1
_NOISE_DIFFERENCE_BITS = 0.45  # differences of independent values cost this much more, or worse
# As shares of the values.
_STILL_SHARE_FOR_DIFFERENCES = 0.15
_LONG_RUNS_SHARE = 0.75
_MAX_LITERAL_SHARE = 0.95
# Handicaps on the estimates, for being slower to decode.
_PREDICTOR_HANDICAP = 1.002
_MATCH_HANDICAP = 1.05

Option = tuple[float, Callable[[], bytes]]  # bits for each value, and the work
EncodeArray = Callable[[np.ndarray, Effort], bytes]


def encode(values: np.ndarray, holes: Holes, effort: Effort, encode_array: EncodeArray) -> bytes:
    """`encode_array` plans side streams."""
    return _Modeller(values, holes, effort, encode_array).encode()


class _Modeller:
    def __init__(
        self, values: np.ndarray, holes: Holes, effort: Effort, encode_array: EncodeArray
    ) -> None:
        self.values, self.holes, self.effort = values, holes, effort
        self.encode_array = encode_array
        self.at = sampling.places(values.size, holes, effort.samples)
        self.floats = values.dtype.kind == "f"
        self.unused_bits = self._count_unused_bits() if self.floats else 0

    def _present(self, values: np.ndarray) -> np.ndarray:
        return values if self.holes is None else values[~self.holes]

    def _count_unused_bits(self) -> int:
        if np.bitwise_or.reduce(as_words(self.values).reshape(-1)[self.at]) & 1:
            return 0
        return float_bits.count_unused_bits(self._present(self.values))

    def _encode_side(self, values: np.ndarray) -> bytes:
        return self.encode_array(values, self.effort.for_side_stream())

    def encode(self) -> bytes:
        values, effort = self.values, self.effort
        if Step.DIFFERENCES not in effort.allowed and not self.floats:
            return self._encode_unpredicted(values)
        near = prediction.sample_near(values, self.holes, self.at)
        deltas = prediction.price_differences(
            near, sampling.strides_of(values), self.unused_bits, values.size
        )

        options = [(deltas.bits, lambda: self._encode_differences(deltas))]
        search, default = effort.level.filter, LEVELS[DEFAULT].filter
        tries = [self._try_predictor(deltas, search)] if Step.PREDICTOR in effort.allowed else []
        tries.append(self._try_matches(deltas))
        if search.candidates > default.candidates:
            # Wide filters can lose more at the edges. These levels fit side streams this way too.
            tries.append(self._try_predictor(deltas, default))
        options += filter(None, tries)
        if Step.TRIALS in effort.allowed or Step.ADAPTIVE in effort.allowed:
            node = min((option() for _, option in options), key=len)
        else:
            node = min(options, key=lambda option: option[0])[1]()
        # Where long repeats are most of the data, the slow stage has little left to gain.
        repetitive = node[0] == matches.ID and 8 * len(node) < deltas.bits * values.size / 3
        large = len(node) > max(_MIN_ADAPTIVE_BYTES, values.size // 400)
        if Step.ADAPTIVE in effort.allowed and large and not repetitive:
            with _lazy.importing:
                from floatcomp.codecs.adaptive import mixed_prediction

            node = min(node, mixed_prediction.encode(values, self.holes), key=len)
        return node

    def _encode_differences(self, deltas: DeltaCosts) -> bytes:
        values, peak = self.values, None
        if self.floats:
            if deltas.folded and not deltas.strides:
                peak = float_bits.peak_magnitude(self._present(values), self.unused_bits)
            values = float_bits.to_integers(values, self.unused_bits, peak)
        for stride in deltas.strides:
            values = differences.subtract(values, self.holes, stride)
        if deltas.strides:
            sample = values.reshape(-1)[self.at]
            coding = residuals.coding_for_residuals(sample, values.size)
            node = self._encode_rest(values, self.holes, sample, coding, self._context_offsets())
        else:
            node = self._encode_unpredicted(values)
        for stride in reversed(deltas.strides):
            node = differences.encode(stride, node)
        return float_bits.encode(self.unused_bits, peak, node) if self.floats else node

    def _encode_unpredicted(self, integers: np.ndarray) -> bytes:
        sample, present = integers.reshape(-1)[self.at], self._present(integers)
        least, most = int(present.min()), int(present.max())
        splits = residuals.value_splits(np.sort(sample), least, most, present.size)
        coding = residuals.cheapest(sample, splits, present.size)
        return self._encode_rest(integers, self.holes, sample, coding, self._context_offsets())

    def _context_offsets(self) -> list[int]:
        offsets: list[int] = []
        for stride in sampling.strides_of(self.values)[1:]:
            if stride > LANES:
                offsets += stride, stride - 1, stride + 1, 2 * stride
            else:
                first = -(-LANES // stride)
                offsets += range(first * stride, (first + 12) * stride, stride)
        return offsets

    def _encode_rest(
        self,
        integers: np.ndarray,
        holes: Holes,
        sample: np.ndarray,
        coding: residuals.Coding,
        context_offsets: list[int],
    ) -> bytes:
        """Entropy code them, unless nearly all are one value, which no table can say."""
        if coding.bits < _MAX_SPARSE_BITS:
            common = np.sort(sample)[sample.size // 2]
            mask = integers != common if holes is None else (integers != common) & ~holes
            count = np.count_nonzero(mask)
            background = constant.encode(int(as_words(common)))
            if not count:
                return background
            if count < (1 - _SPARSE_SHARE) * integers.size:
                flags = runs.encode(mask, self._encode_side)
                apart = self._encode_side(integers[mask])
                return masked.encode(
                    masked.Reason.OUTLIERS, count / integers.size, background, flags, apart
                )
        return residuals.encode(integers, holes, coding, self.effort, context_offsets)

    def _try_predictor(self, deltas: DeltaCosts, search: FilterSearch) -> Option | None:
        values, effort = self.values, self.effort
        if values.size < fitting.MIN_VALUES or values.itemsize < 4:
            return None
        if (
            deltas.bits < _MIN_BITS_FOR_PREDICTOR
            or min(deltas.axis_bits) > deltas.plain_bits + _NOISE_DIFFERENCE_BITS
        ):
            return None
        if (
            deltas.bits > 8
            and deltas.still_share > _STILL_SHARE_FOR_DIFFERENCES
            and Step.TRIALS not in effort.allowed
        ):
            return None  # differences give exact repeats away, and a fit would not
        predictor = fitting.fit(
            values, self.holes, self.unused_bits, deltas, search, effort.samples
        )
        if predictor is None:
            return None
        flags = predictor.layout.hole_flags(self.holes)
        stream = predictor.layout.interleave(values).view(SIGNED[values.itemsize])
        predictor.run(stream, flags)
        sample = stream[predictor.layout.places(self.at)]
        coding = residuals.coding_for_residuals(sample, values.size)
        slowness = 1 + (values.itemsize == 8) / 2 + (self.holes is not None) / 2
        overhead = 8 * len(predictor.encode(b"")) / values.size
        offsets = neighbourhoods.context_offsets(values, predictor.layout)
        return (
            coding.bits * (_PREDICTOR_HANDICAP + effort.level.min_predictor_gain * slowness)
            + overhead,
            lambda: predictor.encode(self._encode_rest(stream, flags, sample, coding, offsets)),
        )

    def _try_matches(self, deltas: DeltaCosts) -> Option | None:
        values, effort = self.values, self.effort
        if (
            Step.MATCHES not in effort.allowed
            or values.size < _MIN_FOR_MATCHES
            or deltas.bits < _MIN_BITS_FOR_MATCHES
        ):
            return None
        span = next(span for span in (2, 4, 8, 16, 32) if span * deltas.bits > 24 or span == 32)
        present = self._present(values)
        # Short runs are as cheap as differences, and long ones cheaper as matches.
        needed = _MIN_REPEATS + (deltas.still_share if deltas.still_share < _LONG_RUNS_SHARE else 0)
        if sampling.estimate_distinct(present, span // 2)[1] < needed:
            return None
        if self.holes is not None:
            values = _scratch.copy(values)
            masked.fill(values, self.holes, 0)
        found = matches.find(values, span, effort.level.match_depth, deltas.bits)
        if found.literals.size > _MAX_LITERAL_SHARE * present.size:
            return None
        inner = effort.without(
            Step.MATCHES, Step.ROWS, Step.FILL_VALUES, Step.ADAPTIVE, Step.DICTIONARY
        )
        node = matches.encode(found, self.encode_array(found.literals, inner), self._encode_side)
        return 8 * _MATCH_HANDICAP * len(node) / present.size, lambda: node
