"""The inner part of a plan: predict int32, int64 or float values, and code what is left."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from floatcomp import _lazy
from floatcomp._binary import Coded
from floatcomp.codecs.levels import DEFAULT, LEVELS, FilterSearch
from floatcomp.codecs.node import SIGNED, as_words, flat_input
from floatcomp.codecs.numeric.entropy import short_rans
from floatcomp.codecs.numeric.mapping import dictionary, float_bits
from floatcomp.codecs.numeric.plain import constant
from floatcomp.codecs.numeric.planner import dictionaries, fitting, prediction, repeats, residuals
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.planner.neighbourhoods import context_offsets
from floatcomp.codecs.numeric.planner.prediction import Coding, DeltaCosts
from floatcomp.codecs.numeric.planner.sampling import Field, Sample
from floatcomp.codecs.numeric.predict import copies, differences
from floatcomp.codecs.numeric.predict.lanes import LaneLayout
from floatcomp.codecs.numeric.shape import masked

_MIN_ADAPTIVE_BYTES = 200
_MIN_FOR_RIVALS = 2048  # fewer values that never repeat take differences at most
_MIN_TO_DEFER_LIMITS = 1 << 15  # values, for which a pass costs more than pricing again
_MAX_SPARSE_BITS = 0.6  # for each value; below this, residuals may be nearly all one value
_SPARSE_SHARE = 0.97
_CONVINCING = 0.7  # as a share of a rival's size
_CLOSE_CALL = 1.5  # the factor within which two savings are both worked out
_MIN_ENTRIES_SHARE = 0.004  # of the size, below which a dictionary's entries need no mapping
# Handicaps on the estimates, for being slower to decode.
_RANKS_HANDICAP, _COPIES_HANDICAP = 1.01, 1.02
_RIVALS = frozenset({Step.DICTIONARY, Step.COPIES, Step.PREDICTOR, Step.ADAPTIVE})

EncodeArray = Callable[[np.ndarray, Effort], Coded]


class _Option(NamedTuple):
    bits: float  # for each value
    work: Callable[[], Coded]
    settles: bool = False  # whether later options need no look
    adapts: bool = False  # whether it tries the adaptive stage on all values by itself


class Modeller:
    """`encode_array` plans side streams. `sample` may be of values that were mapped to these."""

    def __init__(
        self, field: Field, effort: Effort, encode_array: EncodeArray, sample: Sample | None = None
    ) -> None:
        self.field, self.effort, self.encode_array = field, effort, encode_array
        self.floats = field.values.dtype.kind == "f"
        self.sample = sample or (field.sample() if Step.DICTIONARY in effort.allowed else None)
        early = field.values.size < _MIN_TO_DEFER_LIMITS and not self.floats
        self.limits = field.extremes()[:2] if early else None

    def _encode_side(self, values: np.ndarray) -> Coded:
        return self.encode_array(values, self.effort.for_side_stream())

    def encode(self, deltas: DeltaCosts | None = None) -> Coded:
        field, allowed = self.field, self.effort.allowed
        if Step.DIFFERENCES not in allowed and not self.floats:
            return self._encode_unpredicted(field)
        deltas = deltas or prediction.price_differences(field, self.limits)
        sample = self.sample
        plain = sample and sample.distinct == sample.size and field.values.size < _MIN_FOR_RIVALS
        if allowed.isdisjoint(_RIVALS) or (plain and self.effort.level.prefer_speed):
            return self._encode_differences(deltas)
        options = [_Option(deltas.bits, lambda: self._encode_differences(deltas))]
        for option in filter(None, self._other_options(deltas)):
            options.append(option)
            if option.settles and Step.TRIALS not in allowed:
                break
        if Step.TRIALS not in allowed and Step.ADAPTIVE not in allowed:
            return min(options, key=lambda option: option.bits).work()
        node, adapted = min(
            ((each.work(), each.adapts) for each in options), key=lambda x: len(x[0])
        )
        large = len(node) > max(_MIN_ADAPTIVE_BYTES, field.values.size // 400)
        if Step.ADAPTIVE in allowed and large and not adapted:
            with _lazy.importing:
                from floatcomp.codecs.adaptive import mixed_prediction

            node = min(node, mixed_prediction.encode(field.values, field.holes), key=len)
        return node

    def _other_options(self, deltas: DeltaCosts) -> Iterator[_Option | None]:
        allowed, widest = self.effort.allowed, self.effort.level.filter
        search = repeats.search(self.field, self.sample, deltas, self.effort)
        if Step.DICTIONARY in allowed and self.sample:
            yield self._try_dictionary(self.sample, deltas, search)
        is_series = self.field.values.ndim == 1 and self.field.present >= residuals.MIN_FOR_LANES
        if Step.COPIES in allowed and deltas.strides and is_series:
            yield self._try_few_steps(deltas)
        if search and search.saving:
            yield self._try_copies(deltas, search)
        if Step.PREDICTOR in allowed:
            yield self._try_predictor(deltas, widest)
        if widest.candidates > LEVELS[DEFAULT].filter.candidates:
            # Wide filters can lose more at the edges. These levels fit side streams this way too.
            yield self._try_predictor(deltas, LEVELS[DEFAULT].filter)

    def _encode_differences(self, deltas: DeltaCosts) -> Coded:
        values, holes, _, present = field = self.field
        strides, unused = deltas.strides, deltas.unused_bits
        short = len(strides) < present < residuals.MIN_FOR_LANES and set(strides) == {1}
        peak = field.extremes().peak >> unused if deltas.folded and not strides else None
        fused = strides and holes is None and values.itemsize > 2 and not (short or unused)
        if self.floats and not fused:
            values = float_bits.to_integers(values, unused, peak)
        if not strides:
            node = self._encode_unpredicted(field.holding(values), deltas.coding)
        elif short:
            flat = values.ravel() if holes is None else values[~holes]
            node = short_rans.encode(flat, deltas.coding.split, len(strides))
        else:
            steps = field.holding(differences.subtract(values, holes, strides))
            # Around holes the estimate was rough.
            coding = deltas.coding if holes is None else prediction.price_as_is(steps)
            node = self._encode_rest(steps, coding)
            for stride in reversed(strides):
                node = differences.encode(stride, node)
        return float_bits.encode(unused, peak, node) if self.floats else node

    def _encode_unpredicted(self, integers: Field, coding: Coding | None = None) -> Coded:
        least, most = self.limits or integers.extremes()[:2]
        if least == most:
            return constant.encode(as_words(integers.values).item(integers.at.item(0)))
        if not (coding and self.limits):
            coding = prediction.price_as_is(integers, (least, most))
        return self._encode_rest(integers, coding, zero_in_holes=False)

    def _encode_rest(
        self,
        rest: Field,
        coding: Coding,
        layout: LaneLayout | None = None,
        zero_in_holes: bool = True,
    ) -> Coded:
        """Entropy code them, unless nearly all are one value, which no table can say."""
        integers, holes, at, present = rest
        if coding.bits < _MAX_SPARSE_BITS and present >= residuals.MIN_FOR_LANES:
            common = np.sort(integers.take(at))[at.size // 2]
            mask = integers != common if holes is None else (integers != common) & ~holes
            count, background = np.count_nonzero(mask), constant.encode(int(as_words(common)))
            if not count:
                return background
            if count < (1 - _SPARSE_SHARE) * present:
                flags = self.encode_array(mask, self.effort.without(Step.COPIES))
                share, apart = count / integers.size, self._encode_side(integers[mask])
                return masked.encode(masked.Reason.OUTLIERS, share, background, flags, apart)
        offsets = context_offsets(self.field.strides, layout)
        return residuals.encode(rest, coding, self.effort, offsets, zero_in_holes)

    def _try_predictor(self, deltas: DeltaCosts, search: FilterSearch) -> _Option | None:
        values, holes, at, present = self.field
        if not (predictor := fitting.fit(self.field, deltas, search, self.effort)):
            return None
        layout = predictor.layout
        stream, flags = layout.interleave(values), layout.hole_flags(holes)
        predictor.run(stream := stream.view(SIGNED[values.itemsize]), flags)
        rest = Field(stream, flags, flat_input(layout.places(at)), present)
        coding = prediction.price_as_is(rest)
        bits = coding.bits * fitting.handicap(self.field, self.effort)
        bits += 8 * len(predictor.encode(b"")) / present
        return _Option(bits, lambda: predictor.encode(self._encode_rest(rest, coding, layout)))

    def _try_few_steps(self, deltas: DeltaCosts) -> _Option | None:
        """Rounding turns a steady step into a few that lie far apart, which suits a dictionary."""
        values, holes, at, _ = field = self.field
        words = as_words(values)
        sample = Field.of(words.take(at) - words.take(at - 1), None, at.size).sample()
        if 4 * sample.distinct > sample.size or sample.entropy + 0.5 > _CONVINCING * deltas.bits:
            return None
        integers = float_bits.to_integers(values, 0) if self.floats else values
        steps = field.holding(differences.subtract(integers, holes, (1,)))
        if not (table := dictionaries.build(steps, sample, sample.distinct, self.effort)):
            return None
        effort = self.effort.without(Step.DIFFERENCES, Step.DICTIONARY)
        node = Modeller(field.holding(table.numbers), effort, self.encode_array).encode()
        node = dictionary.encode(table.entries.size, node, self._encode_side(table.entries))
        node = differences.encode(1, node)
        node = float_bits.encode(0, None, node) if self.floats else node
        return _Option(8 * len(node) / field.present * _RANKS_HANDICAP, lambda: node)

    def _try_copies(self, deltas: DeltaCosts, search: repeats.CopySearch) -> _Option | None:
        present, effort = self.field.present, self.effort
        hurried = search.is_guess and effort.level.prefer_speed
        streams, holes, copied = search.find(1 if hurried else effort.level.match_depth)
        if copied < repeats.MIN_SAVING * present / 2:
            return None
        others = Field.of(self.field.values, holes, effort.samples)
        rest = Modeller(others, effort.without(Step.COPIES), self.encode_array).encode()
        node = copies.encode(self.floats, streams[0].size, rest, [*map(self._encode_side, streams)])
        # Differences may overrate what copies save, but what the other values took does not.
        bits, spared = 8 * len(node) / present, len(rest) * (present / others.present - 1)
        settles = bits < _CONVINCING * deltas.bits and len(node) - len(rest) < _CONVINCING * spared
        return _Option(bits * _COPIES_HANDICAP, lambda: node, settles)

    def _try_dictionary(
        self, sample: Sample, deltas: DeltaCosts, search: repeats.CopySearch | None
    ) -> _Option | None:
        field, effort = self.field, self.effort
        if not (table := dictionaries.attempt(field, sample, deltas, search, effort)):
            return None
        inner = effort._replace(allowed=effort.allowed | {Step.FITTED_LATTICES}).for_side_stream()
        few = 8 * table.entries.nbytes < _MIN_ENTRIES_SHARE * deltas.bits * field.present
        entries = self.encode_array(table.entries, inner.without(Step.MAPPINGS) if few else inner)
        rest, count = effort.without(Step.DICTIONARY), table.entries.size
        modeller = Modeller(field.holding(table.numbers), rest, self.encode_array, sample)
        modeller.limits = 0, count - 1
        ranks = prediction.price_differences(modeller.field, modeller.limits)
        bits = ranks.bits + (8 * len(entries) + dictionaries.OVERHEAD_BITS) / field.present
        # Among few values, the ranks show copies best.
        rival = _CLOSE_CALL * search.saving if search and not sample.is_mostly_repeats else 0

        def work() -> Coded:
            return dictionary.encode(count, modeller.encode(ranks), entries)

        bits *= _RANKS_HANDICAP
        return _Option(bits, work, settles=bits < deltas.bits - rival, adapts=True)
