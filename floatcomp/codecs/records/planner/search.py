"""Finds, on a sample, which fields predict which.

Each field is tried against a bounded number of others, so the cost is linear in their number.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.records.fields import Field
from floatcomp.codecs.records.planner import costs
from floatcomp.codecs.records.planner.ordering import Option, arrange
from floatcomp.codecs.records.planner.regression import SumSearch, WeightedSum
from floatcomp.codecs.records.planner.sample import KeyScore, RowSample
from floatcomp.codecs.records.settings import RecordSettings

_LEAST_SAMPLED = 24
_LEAST_GAIN = 96  # bits in all: about what a step adds to the payload
_FEW_KEYS, _FEW_VALUES = 8, 3
_KEPT = 5  # keys of each kind that the ordering may choose from
_SOURCE_BITS = 0.01  # charged on each value for each source, so that fewer win a tie


@dataclass
class FieldPlan:
    """What is worth trying on a whole field. `sources` are all that it may use."""

    sources: list[int]
    fit: WeightedSum | None = None
    key: KeyScore | None = None  # for what the fit leaves
    contexts: list[KeyScore] = field(default_factory=list)  # keys of the field itself, best first


class _Target:
    """The search for one field."""

    def __init__(self, search: "FieldSearch", whole: Field, related: list[int]) -> None:
        self.search, self.index, self.related = search, whole.index, related
        self.scope = search.sample.scope(self.index)
        self.values = self.scope.integers(self.index)
        self.count = whole.rows.count
        self.rates = costs.rates(self.values)
        self.bits = min(self.rates)
        self.fit: WeightedSum | None = None
        self.keys: list[KeyScore] = []
        self.options: list[Option] = []

    @property
    def hopeful(self) -> bool:
        return self.values.size >= _LEAST_SAMPLED and self.pays(0)

    def pays(self, bits: float, before: float | None = None) -> bool:
        before = self.bits if before is None else before
        return before - bits > self.search.least_gain / self.count

    def offer(self, bits: float, sources: Sequence[int]) -> None:
        if self.pays(bits):
            gain = (self.bits - bits - _SOURCE_BITS * len(sources)) * self.count
            self.options.append(Option(gain, tuple(sources)))

    def explore(self) -> None:
        """Collect options, as if all related fields came first."""
        settings = self.search.settings
        # Among so few values, a look-up does all that a sum could.
        if settings.sums and (not settings.keys or self.values.view("u8").max() >= _FEW_VALUES):
            least = self.search.least_gain / self.count / 2
            self.fit = self.search.regression.fit(self.index, self.related, least_bits=least)
            if self.fit:
                self.offer(self.fit.bits, list(self.fit.weights))
        if settings.keys:
            for scores in self._find_keys(self.related):
                self.keys += scores
                for score in scores[:_KEPT]:
                    self.offer(score.bits, [part.source for part in score.key])

    def _find_keys(self, sources: list[int]) -> Iterator[list[KeyScore]]:
        """Single keys, and then the pairs that start with each of the best of them."""
        level, unkeyed = LEVELS[self.search.settings.level], self.rates.unpredicted
        score = partial(self.search.sample.score_keys, self.index, self.values, unkeyed)

        def pairs(single: KeyScore, seconds: list[int], bits: float) -> list[KeyScore]:
            return [pair for pair in score(seconds, single.key[0]) if self.pays(pair.bits, bits)]

        yield (singles := score(sources, None))
        for single in singles[: level.paired_keys]:
            # Two keys may settle what neither hints at, but only among few is that worth a guess.
            promising = self.pays(single.bits, unkeyed) or len(sources) <= _FEW_KEYS
            if promising and self.pays(0, single.bits):
                yield pairs(single, sources, single.bits)
        terms = list(self.fit.weights) if self.fit and level.paired_keys else []
        if terms and terms[0] in sources and (hinted := [s for s in terms[1:] if s in sources]):
            # A sum may hint at a function.
            for single in score(terms[:1], None)[:1]:
                yield pairs(single, hinted, singles[0].bits)

    def _choose_keys(self, sources: list[int]) -> list[KeyScore]:
        """In a hurry, search again only if the best key would have paid but comes too late."""
        best, allowed = min(self.keys, default=None), set(sources)
        lost = best and self.pays(best.bits) and any(p.source not in allowed for p in best.key)
        if lost or not LEVELS[self.search.settings.level].prefer_speed:
            return sorted(score for scores in self._find_keys(sources) for score in scores)
        return sorted(each for each in self.keys if all(p.source in allowed for p in each.key))

    def plan(self, sources: list[int]) -> FieldPlan:
        """Choose among the fields that do come first."""
        plan, bits, settings = FieldPlan(sources), self.bits, self.search.settings
        if settings.keys:
            plan.contexts = self._choose_keys(sources)
            if plan.contexts and self.pays(plan.contexts[0].bits):
                plan.key, bits = plan.contexts[0], plan.contexts[0].bits
        fit = self._refit(sources) if settings.sums else None
        if fit is None or not self.pays(fit.bits):
            return plan
        key = None
        if settings.keys and self.pays(0, fit.bits):
            rest = fit.step(self.search.sample.fields[self.index], self.values, self.scope).rest
            level = costs.rates(rest).unpredicted
            scores = self.search.sample.score_keys(self.index, rest, level, sources, None)
            key = scores[0] if scores and self.pays(scores[0].bits, fit.bits) else None
        if (key or fit).bits < bits:
            plan.fit, plan.key = fit, key
        return plan

    def _refit(self, sources: list[int]) -> WeightedSum | None:
        fits, regression = list[WeightedSum | None](), self.search.regression
        if self.fit and set(self.fit.weights) <= set(sources):
            fits.append(self.fit)
        elif self.fit:
            fits.append(regression.fit(self.index, sources))
        for others in self.search.identities[self.index]:
            if others <= set(sources) and not any(
                fit and set(fit.weights) == others for fit in fits
            ):
                fits.append(regression.fit(self.index, sorted(others), all_of_them=True))
        return min(filter(None, fits), key=lambda fit: fit.bits, default=None)


class FieldSearch:
    """Plans varying, normalised fields that all belong to tables of one length."""

    def __init__(self, fields: Sequence[Field], settings: RecordSettings) -> None:
        self.settings = settings
        self.sample = RowSample(fields, settings.level)
        self.regression = SumSearch(self.sample, settings.level)
        self.identities: dict[int, list[set[int]]] = {field.index: [] for field in fields}
        related = self.regression.related()
        targets = {field.index: _Target(self, field, related[field.index]) for field in fields}
        # Every step takes time in both directions, so it must matter next to a typical field.
        typical = sum(target.bits * target.count for target in targets.values()) / len(targets)
        self.least_gain = max(_LEAST_GAIN, LEVELS[settings.level].min_step_gain * typical)
        # No field tells more about another than it holds itself.
        telling = {index for index, t in targets.items() if t.pays(0, t.rates.unpredicted)}
        for target in targets.values():
            target.related = [source for source in target.related if source in telling]
            if target.hopeful:
                target.explore()
        for target in targets.values():
            self._turn_around(target, targets)
        places = arrange({index: t.options for index, t in targets.items()}, _gates(fields))
        self.plans = {}
        for index, target in targets.items():
            usable = {*target.related, *(s for others in self.identities[index] for s in others)}
            sources = sorted(source for source in usable if places[source] < places[index])
            self.plans[index] = target.plan(sources) if target.hopeful else FieldPlan([])

    def _turn_around(self, target: _Target, targets: dict[int, _Target]) -> None:
        """If c = a + b, then a = c - b, which a regression from a may well have missed."""
        fit = target.fit
        if fit is None or not fit.whole or fit.bits > target.bits / 2:
            return
        for source, weight in fit.weights.items():
            others = {target.index, *fit.weights} - {source}
            if others not in self.identities[source] and len(self.identities[source]) < _KEPT:
                self.identities[source].append(others)
                bits = fit.bits + max(-math.log2(abs(weight)), 0)
                if self.sample.fields[target.index].is_real:  # rounding works one way only
                    turned = self.regression.fit(source, sorted(others), all_of_them=True)
                    bits = turned.bits if turned else math.inf
                targets[source].offer(bits, sorted(others))


def _gates(fields: Sequence[Field]) -> dict[int, int]:
    """For each field, the nearest of `fields` that decides which rows it has."""
    known, gates = {field.index for field in fields}, {}
    for own in fields:
        gate = own.rows.gate
        while gate is not None and gate.index not in known:
            gate = gate.rows.gate
        if gate is not None:
            gates[own.index] = gate.index
    return gates
