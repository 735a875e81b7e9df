"""The inner part of a plan: predict int32, int64 or float values, and code what is left."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from floatcomp import _lazy
from floatcomp._binary import Coded
from floatcomp.codecs.levels import DEFAULT, LEVELS, FilterSearch
from floatcomp.codecs.node import SIGNED, Holes, as_words, flat_input
from floatcomp.codecs.numeric.entropy import short_rans
from floatcomp.codecs.numeric.entropy.lane_streams import LANES
from floatcomp.codecs.numeric.mapping import dictionary, float_bits
from floatcomp.codecs.numeric.plain import constant
from floatcomp.codecs.numeric.planner import (
    dictionaries,
    fitting,
    neighbourhoods,
    prediction,
    residuals,
    sampling,
)
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.planner.prediction import Coding, DeltaCosts
from floatcomp.codecs.numeric.planner.repeats import CopySearch
from floatcomp.codecs.numeric.planner.sampling import Sample
from floatcomp.codecs.numeric.predict import copies, differences
from floatcomp.codecs.numeric.shape import masked

_MIN_FOR_COPIES, _MAX_FOR_COPIES = 256, 1 << 30
_MIN_ADAPTIVE_BYTES = 200
_MIN_TO_DEFER_LIMITS = 1 << 15  # values, for which a pass costs more than pricing again
_SPARSE_SHARE = 0.97
_STILL_SHARE_FOR_DIFFERENCES = 0.15
# In bits for each value.
_MAX_SPARSE_BITS = 0.6  # below this, residuals may be nearly all one value
_MIN_BITS_FOR_PREDICTOR = 0.3
_MIN_BITS_FOR_COPIES = 0.1
_NOISE_DIFFERENCE_BITS = 0.45  # differences of independent values cost this much more, or worse
# As shares of the size with differences.
_MIN_COPY_SAVING, _MIN_SHORT_COPY_SAVING = 0.03, 0.05  # short ones are slow to find and to decode
_CONVINCING = 0.7
_CLOSE_CALL = 1.5  # the factor within which two savings are both worked out
# Handicaps on the estimates, for being slower to decode.
_PREDICTOR_HANDICAP = 1.002
_RANKS_HANDICAP = 1.01
_COPIES_HANDICAP = 1.02
_RIVALS = frozenset({Step.DICTIONARY, Step.COPIES, Step.PREDICTOR, Step.ADAPTIVE})

EncodeArray = Callable[[np.ndarray, Effort], Coded]


class _Option(NamedTuple):
    bits: float  # for each value
    work: Callable[[], Coded]
    settles: bool = False  # whether later options need no look
    adapts: bool = False  # whether it tries the adaptive stage on all values by itself


def encode(
    values: np.ndarray,
    holes: Holes,
    effort: Effort,
    encode_array: EncodeArray,
    sample: Sample | None = None,
) -> Coded:
    """`encode_array` plans side streams. `sample` may be of values that were mapped to these."""
    if sample is None and Step.DICTIONARY in effort.allowed:
        sample = sampling.take(values, holes, effort.samples)
    return _Modeller(values, holes, effort, encode_array, sample).encode()


@functools.lru_cache(256)
def _context_offsets(strides: tuple[int, ...]) -> list[int]:
    offsets: list[int] = []
    for stride in strides[1:]:
        if stride > LANES:
            offsets += stride, stride - 1, stride + 1, 2 * stride
        else:
            first = -(-LANES // stride)
            offsets += range(first * stride, (first + 12) * stride, stride)
    return offsets


class _Modeller:
    def __init__(
        self,
        values: np.ndarray,
        holes: Holes,
        effort: Effort,
        encode_array: EncodeArray,
        sample: Sample | None,
    ) -> None:
        self.values, self.holes, self.effort, self.sample = values, holes, effort, sample
        self.encode_array, self.floats = encode_array, values.dtype.kind == "f"
        self.present = sample.total if sample else sampling.count_present(values, holes)
        self.at = sample.at if sample else sampling.places(values.size, holes, effort.samples)
        self.limits: tuple[int, int] | None = None
        if values.size < _MIN_TO_DEFER_LIMITS and not self.floats:
            self.limits = sampling.extremes(values, holes, self.at.item(0))[:2]

    def _encode_side(self, values: np.ndarray) -> Coded:
        return self.encode_array(values, self.effort.for_side_stream())

    def encode(self, deltas: DeltaCosts | None = None) -> Coded:
        values, allowed = self.values, self.effort.allowed
        if Step.DIFFERENCES not in allowed and not self.floats:
            return self._encode_unpredicted(values)
        deltas = deltas or prediction.price_differences(
            values, self.holes, self.at, self.present, self.limits
        )
        if allowed.isdisjoint(_RIVALS):
            return self._encode_differences(deltas)
        options = [_Option(deltas.bits, lambda: self._encode_differences(deltas))]
        for option in filter(None, self._other_options(deltas)):
            options.append(option)
            if option.settles and Step.TRIALS not in allowed:
                break
        if Step.TRIALS in allowed or Step.ADAPTIVE in allowed:
            node, best = min(
                ((option.work(), option) for option in options), key=lambda each: len(each[0])
            )
        else:
            node = (best := min(options, key=lambda option: option.bits)).work()
        large = len(node) > max(_MIN_ADAPTIVE_BYTES, values.size // 400)
        if Step.ADAPTIVE in allowed and large and not best.adapts:
            with _lazy.importing:
                from floatcomp.codecs.adaptive import mixed_prediction

            node = min(node, mixed_prediction.encode(values, self.holes), key=len)
        return node

    def _other_options(self, deltas: DeltaCosts) -> Iterator[_Option | None]:
        allowed, search = self.effort.allowed, self._search_copies(deltas)
        distinct = search.distinct if search else None
        hurried = self.effort.level.prefer_speed and search and not search.is_long
        if (
            search
            and search.saving
            < (_MIN_SHORT_COPY_SAVING if hurried else _MIN_COPY_SAVING) * deltas.bits
        ):
            search = None
        rare = (
            self.sample and 2 * self.sample.distinct > self.at.size
        )  # else ranks show copies best
        ranks = (
            self._try_dictionary(deltas, distinct, search) if Step.DICTIONARY in allowed else None
        )
        if ranks and search and rare and deltas.bits - ranks.bits < _CLOSE_CALL * search.saving:
            ranks = ranks._replace(settles=False)
        yield ranks
        if search:
            yield self._try_copies(deltas, search)
        if Step.PREDICTOR in allowed:
            yield self._try_predictor(deltas, self.effort.level.filter)
        if self.effort.level.filter.candidates > LEVELS[DEFAULT].filter.candidates:
            # Wide filters can lose more at the edges. These levels fit side streams this way too.
            yield self._try_predictor(deltas, LEVELS[DEFAULT].filter)

    def _encode_differences(self, deltas: DeltaCosts) -> Coded:
        values, strides, unused, peak = self.values, deltas.strides, deltas.unused_bits, None
        short = len(strides) < self.present < residuals.MIN_FOR_LANES and set(strides) == {1}
        if self.floats and deltas.folded and not strides:
            peak = sampling.extremes(values, self.holes, self.at.item(0)).peak >> unused
        if self.floats and (
            short or unused or not strides or self.holes is not None or values.itemsize < 4
        ):
            values = float_bits.to_integers(values, unused, peak)
        if not strides:
            node = self._encode_unpredicted(values, deltas.coding if self.limits else None)
        elif short:
            flat = values.ravel() if self.holes is None else values[~self.holes]
            node = short_rans.encode(flat, deltas.coding.split, len(strides))
        else:
            steps, coding = differences.subtract(values, self.holes, strides), deltas.coding
            if self.holes is not None:  # around which the estimate was rough
                coding = prediction.price_as_is(steps, self.at, self.present)
            node = self._encode_steps(steps, coding)
            for stride in reversed(strides):
                node = differences.encode(stride, node)
        return float_bits.encode(unused, peak, node) if self.floats else node

    def _encode_steps(self, steps: np.ndarray, coding: Coding) -> Coded:
        """Rounding turns a steady step into a few that lie far apart, which suits a dictionary."""
        if Step.COPIES in self.effort.allowed and self.values.ndim == 1 and coding.bits > 2:
            sample = sampling.take(steps, self.holes, self.effort.samples)
            if (
                4 * sample.distinct < sample.at.size
                and sample.entropy + 0.5 < _CONVINCING * coding.bits
            ):
                effort = self.effort.without(Step.DIFFERENCES, Step.DICTIONARY, Step.ADAPTIVE)
                if table := dictionaries.build(steps, self.holes, sample, sample.distinct, effort):
                    numbers = encode(table.numbers, self.holes, effort, self.encode_array, sample)
                    return dictionary.encode(
                        table.entries.size, numbers, self._encode_side(table.entries)
                    )
        return self._encode_in_place(steps, coding, zero_in_holes=True)

    def _encode_unpredicted(self, integers: np.ndarray, coding: Coding | None = None) -> Coded:
        least, most = self.limits or sampling.extremes(integers, self.holes, self.at.item(0))[:2]
        if least == most:
            return constant.encode(as_words(integers).item(self.at.item(0)))
        coding = coding or prediction.price_as_is(integers, self.at, self.present, (least, most))
        return self._encode_in_place(integers, coding, zero_in_holes=False)

    def _encode_in_place(self, integers: np.ndarray, coding: Coding, zero_in_holes: bool) -> Coded:
        offsets = _context_offsets(sampling.strides_of(self.values))
        return self._encode_rest(integers, self.holes, self.at, coding, offsets, zero_in_holes)

    def _encode_rest(
        self,
        integers: np.ndarray,
        holes: Holes,
        at: np.ndarray,
        coding: Coding,
        context_offsets: Sequence[int],
        zero_in_holes: bool = True,
    ) -> Coded:
        """Entropy code them, unless nearly all are one value, which no table can say."""
        if coding.bits < _MAX_SPARSE_BITS and self.present >= residuals.MIN_FOR_LANES:
            common = np.sort(integers.take(at))[at.size // 2]
            mask = integers != common if holes is None else (integers != common) & ~holes
            count = np.count_nonzero(mask)
            background = constant.encode(int(as_words(common)))
            if not count:
                return background
            if count < (1 - _SPARSE_SHARE) * self.present:
                flags = self.encode_array(mask, self.effort.without(Step.COPIES))
                apart = self._encode_side(integers[mask])
                return masked.encode(
                    masked.Reason.OUTLIERS, count / integers.size, background, flags, apart
                )
        return residuals.encode(
            integers, holes, at, self.present, coding, self.effort, context_offsets, zero_in_holes
        )

    def _try_predictor(self, deltas: DeltaCosts, search: FilterSearch) -> _Option | None:
        values, effort = self.values, self.effort
        if min(values.size, 2 * self.present) < fitting.MIN_VALUES or values.itemsize < 4:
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
        slowness = (
            1 + (values.itemsize == 8) / 2 + (self.holes is not None) + (values.shape[-1] < 64)
        )
        handicap = _PREDICTOR_HANDICAP + effort.level.min_predictor_gain * slowness
        needed = deltas.bits * (1 - 1 / handicap) if effort.level.prefer_speed else -math.inf
        predictor = fitting.fit(values, self.holes, deltas, search, effort.samples, needed)
        if predictor is None:
            return None
        flags = predictor.layout.hole_flags(self.holes)
        stream = predictor.layout.interleave(values).view(SIGNED[values.itemsize])
        predictor.run(stream, flags)
        at = flat_input(predictor.layout.places(self.at))
        coding = prediction.price_as_is(stream, at, self.present)
        offsets = neighbourhoods.context_offsets(sampling.strides_of(values), predictor.layout)
        return _Option(
            coding.bits * handicap + 8 * len(predictor.encode(b"")) / self.present,
            lambda: predictor.encode(self._encode_rest(stream, flags, at, coding, offsets)),
        )

    def _search_copies(self, deltas: DeltaCosts) -> CopySearch | None:
        sample = self.sample
        if (
            Step.COPIES not in self.effort.allowed
            or not _MIN_FOR_COPIES <= self.present <= self.values.size < _MAX_FOR_COPIES
            or deltas.bits < _MIN_BITS_FOR_COPIES
            # A short array is worth the time only if its sample shows a repeat.
            or (sample and sample.distinct == sample.at.size and sample.total < 8 * sample.distinct)
        ):
            return None
        return CopySearch(self.values, self.holes, self.present, deltas)

    def _try_copies(self, deltas: DeltaCosts, search: CopySearch) -> _Option | None:
        found = search.find(self.effort.level.match_depth)
        if found.copied < _MIN_COPY_SAVING * self.present / 2:
            return None
        rest = encode(self.values, found.holes, self.effort.without(Step.COPIES), self.encode_array)
        streams = list(map(self._encode_side, found.streams))
        node = copies.encode(self.floats, found.streams[0].size, rest, streams)
        bits = 8 * len(node) / self.present
        # Differences may overrate what copies save, but what the other values took does not.
        spared = len(rest) * found.copied / (self.present - found.copied + 1)
        settles = bits < _CONVINCING * deltas.bits and len(node) - len(rest) < _CONVINCING * spared
        return _Option(bits * _COPIES_HANDICAP, lambda: node, settles)

    def _try_dictionary(
        self, deltas: DeltaCosts, distinct: float | None, search: CopySearch | None
    ) -> _Option | None:
        values, holes, effort, sample = self.values, self.holes, self.effort, self.sample
        assert sample
        moving = 1 - deltas.still_share
        if deltas.plain_bits - sample.entropy < dictionaries.MIN_SAVING:
            return None
        if not distinct or 2 * sample.distinct < sample.at.size:
            # Among k equally likely values, a sample has about count**2 / 2k repeats by chance.
            repeats = sample.at.size - sample.distinct
            if repeats < sample.distinct and 2**deltas.plain_bits < sample.at.size**2 / (
                repeats + 1
            ):
                return None
            distinct = dictionaries.count_distinct(values, holes, sample, effort)
        if distinct > self.present:
            return None
        saving = dictionaries.saving(sample, distinct, deltas.plain_bits, moving)
        # What long copies leave can still have a dictionary.
        rival = 2 * search.saving if search and search.is_long else 0
        if saving < max(
            dictionaries.MIN_SAVING * moving, rival * (Step.TRIALS not in effort.allowed)
        ):
            return None
        if not (table := dictionaries.build(values, holes, sample, distinct, effort)):
            return None

        inner = effort._replace(allowed=effort.allowed | {Step.FITTED_LATTICES}).for_side_stream()
        if effort.level.prefer_speed and table.entries.nbytes < deltas.bits * self.present / 2000:
            inner = inner.without(Step.MAPPINGS)  # they are too few to matter
        entries = self.encode_array(table.entries, inner)
        rest = effort.without(Step.DICTIONARY)
        modeller = _Modeller(table.numbers, holes, rest, self.encode_array, sample)
        limits = modeller.limits = 0, table.entries.size - 1
        ranks = prediction.price_differences(table.numbers, holes, self.at, self.present, limits)
        bits = ranks.bits + (8 * len(entries) + dictionaries.OVERHEAD_BITS) / self.present

        def work() -> Coded:
            return dictionary.encode(table.entries.size, modeller.encode(ranks), entries)

        return _Option(
            bits * _RANKS_HANDICAP, work, bits * _RANKS_HANDICAP < deltas.bits, adapts=True
        )
