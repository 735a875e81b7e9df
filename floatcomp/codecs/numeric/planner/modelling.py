"""The inner part of a plan: predict int32, int64 or float values, and code what is left."""

from collections.abc import Callable

import numpy as np

from floatcomp import _lazy, _scratch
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
from floatcomp.codecs.numeric.planner.effort import Effort
from floatcomp.codecs.numeric.planner.prediction import Outlook
from floatcomp.codecs.numeric.predict import differences, matches
from floatcomp.codecs.numeric.shape import masked, runs

_MIN_FOR_MATCHES = 2048
_MIN_ADAPTIVE_BYTES = 200
_MIN_REPEATS = 0.12
_SPARSE_SHARE = 0.97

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
        if not effort.differences and not self.floats:
            return self._encode_unpredicted(values)
        near = prediction.sample_near(values, self.holes, self.at)
        outlook = prediction.outlook(
            near, sampling.strides_of(values), self.unused_bits, values.size
        )

        options = [(outlook.bits, lambda: self._encode_differences(outlook))]
        tries = [self._try_predictor(outlook, effort), self._try_matches(outlook)]
        if effort.candidates > Effort().candidates:  # wide filters can lose more at the edges
            tries.append(self._try_predictor(outlook, effort.with_default_filters()))
        options += filter(None, tries)
        if effort.trials or effort.adaptive:
            node = min((option() for _, option in options), key=len)
        else:
            node = min(options, key=lambda option: option[0])[1]()
        # Where long repeats are most of the data, the slow stage has little left to gain.
        repetitive = node[0] == matches.ID and 8 * len(node) < outlook.bits * values.size / 3
        large = len(node) > max(_MIN_ADAPTIVE_BYTES, values.size // 400)
        if effort.adaptive and large and not repetitive:
            with _lazy.importing:
                from floatcomp.codecs.adaptive import mixed_prediction

            node = min(node, mixed_prediction.encode(values, self.holes), key=len)
        return node

    def _encode_differences(self, outlook: Outlook) -> bytes:
        values, peak = self.values, None
        if self.floats:
            if outlook.folded and not outlook.strides:
                peak = float_bits.peak_magnitude(self._present(values), self.unused_bits)
            values = float_bits.to_integers(values, self.unused_bits, peak)
        for stride in outlook.strides:
            values = differences.subtract(values, self.holes, stride)
        if outlook.strides:
            sample = values.reshape(-1)[self.at]
            coding = residuals.coding_for_residuals(sample, values.size)
            node = self._encode_rest(values, self.holes, sample, coding, self._context_offsets())
        else:
            node = self._encode_unpredicted(values)
        for stride in reversed(outlook.strides):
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
        if coding.bits < 0.6:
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

    def _try_predictor(self, outlook: Outlook, effort: Effort) -> Option | None:
        values = self.values
        if not effort.taps or values.size < fitting.MIN_VALUES or values.itemsize < 4:
            return None
        # Differences of independent values cost half a bit more than the values, or worse.
        if outlook.bits < 0.3 or min(outlook.axis_bits) > outlook.plain_bits + 0.45:
            return None
        if outlook.bits > 8 and outlook.still_share > 0.15 and not effort.trials:
            return None  # differences give exact repeats away, and a fit would not
        predictor = fitting.fit(values, self.holes, self.unused_bits, outlook, effort)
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
            coding.bits * (1.002 + effort.haste * slowness) + overhead,
            lambda: predictor.encode(self._encode_rest(stream, flags, sample, coding, offsets)),
        )

    def _try_matches(self, outlook: Outlook) -> Option | None:
        values, effort = self.values, self.effort
        if not effort.match_depth or values.size < _MIN_FOR_MATCHES or outlook.bits < 0.1:
            return None
        span = next(span for span in (2, 4, 8, 16, 32) if span * outlook.bits > 24 or span == 32)
        present = self._present(values)
        # Short runs are as cheap as differences, and long ones cheaper as matches.
        needed = _MIN_REPEATS + (outlook.still_share if outlook.still_share < 0.75 else 0)
        if sampling.census(present, span // 2)[1] < needed:
            return None
        if self.holes is not None:
            values = _scratch.copy(values)
            masked.fill(values, self.holes, 0)
        found = matches.find(values, span, effort.match_depth, outlook.bits)
        if found.literals.size > 0.95 * present.size:
            return None
        inner = effort._replace(
            match_depth=0, shapes=False, masks=False, adaptive=False, dictionary_share=0
        )
        node = matches.encode(found, self.encode_array(found.literals, inner), self._encode_side)
        return 8.4 * len(node) / present.size, lambda: node
