"""Codes each field: by the plan that the search made for it, if that holds up on all its rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.records import streams
from floatcomp.codecs.records.fields import Field
from floatcomp.codecs.records.keys import Key, Scope
from floatcomp.codecs.records.planner import costs
from floatcomp.codecs.records.planner.sample import KeyScore
from floatcomp.codecs.records.planner.search import FieldPlan, FieldSearch
from floatcomp.codecs.records.settings import RecordSettings
from floatcomp.codecs.records.steps import chain, lookup, mixed, same_key
from floatcomp.codecs.records.steps.chain import Step

_STEP_BYTES = 4
_MOST_SYMBOLS = 1 << 13
_FEW_BYTES = 2000  # below this, an estimate is too rough to go by
_LEAST_CONTEXT_BITS = 0.01  # that a context must save on each value
_CLOSE_BITS = 0.3  # a way to use a key is tried if it scores this close to the best
_SLOW_STEP_PENALTY = 1.02  # on the size of a step that takes longer than a lookup


@dataclass
class Coded:
    """The node of a field's integers, and the fields that it needs."""

    node: bytes
    sources: Sequence[int] = ()


class Modeller:
    def __init__(
        self, field: Field, scope: Scope, search: FieldSearch | None, settings: RecordSettings
    ) -> None:
        self.field, self.scope, self.search, self.settings = field, scope, search, settings
        self.plan = search.plans[field.index] if search else FieldPlan([])

    def encode(self) -> Coded | None:
        """None if the field is best left to the default codec."""
        steps = self._predict()
        if self.settings.mixing:
            return self._smallest(steps)
        if not steps:
            return None
        coded, rates = self._finish(steps), costs.rates(self.field.integers)
        plain = min(rates) * self.field.rows.count / 8
        # The default codec finds more than our estimate knows of in smooth or sparse values.
        smooth = rates.differences < rates.unpredicted - 1
        unsure = smooth or self.field.is_real or plain < _FEW_BYTES
        rough = self.field.is_real or (smooth and streams.may_be_fitted(self.field.integers))
        if unsure and len(coded.node) > plain * (1 / 4 if rough else 3 / 4):
            return self._against_plain(coded)
        return coded if len(coded.node) + _STEP_BYTES < plain else None

    def _against_plain(self, coded: Coded) -> Coded | None:
        field = self.field
        values = (field.values if field.is_real else field.integers).reshape(self.scope.shape)
        plain = streams.encode_field(values, self.settings.level)
        if len(coded.node) + _STEP_BYTES < len(plain):
            return coded
        return None if field.is_real else Coded(plain)

    def _rest(self, steps: Sequence[Step]) -> np.ndarray:
        return steps[-1].rest if steps else self.field.integers

    def _predict(self) -> list[Step]:
        field, (fit, key) = self.field, (self.plan.fit, self.plan.key)
        steps = [fit.step(field, field.integers, self.scope)] if fit else []
        if not (key and self.search):
            return steps
        ways, values = list(_ways_to_use(key)), self._rest(steps)
        if len(ways) > 1 and LEVELS[self.settings.level].prefer_speed:
            scope = self.search.sample.scope(field.index)
            sample = scope.integers(field.index)
            sample = fit.step(field, sample, scope).rest if fit else sample
            ways = [min(ways, key=lambda way: _bits(way(sample, scope)))]
        tried = (way(values, self.scope) for way in ways)
        bits, best = min(((_bits(step), step) for step in tried), key=lambda option: option[0])
        pays = bits + self.search.least_gain / 2 < costs.bits(values)
        return [*steps, best] if pays else steps

    def _finish(self, steps: Sequence[Step]) -> Coded:
        rest = self._rest(steps).reshape(self.scope.shape)
        # At level 9 the default codec would try the adaptive coder, as `_mix` does already.
        last = streams.encode_rest(rest, min(self.settings.level, 8))
        return Coded(chain.write(steps, last, self.settings.level), _sources(steps))

    def _smallest(self, steps: list[Step]) -> Coded | None:
        """Code the field in several ways, on the adaptive coder too."""
        options = [self._finish(steps)] if steps else []
        if not steps or steps[-1].rest.any():
            options += self._mix(steps)
        return self._against_plain(min(options, key=lambda c: len(c.node))) if options else None

    def _mix(self, steps: list[Step]) -> Iterator[Coded]:
        values = self._rest(steps)
        rates = costs.rates(values)
        if rates.is_smooth:
            steps = [*steps, same_key.step(values, self.scope, ())]
        own = [score.key for score in self.plan.contexts]
        if steps or not self.field.is_real:
            yield self._mix_rest(steps, own[:2], top_bits=3 if min(rates) > 6 else 6)
        integers = self.field.integers
        if integers.min() >= 0 and integers.max() < _MOST_SYMBOLS:
            singles = [key for key in own if len(key) == 1]
            yield self._mix_rest([], [*own[:3], *singles[:4]], top_bits=12)

    def _mix_rest(self, steps: Sequence[Step], keys: list[Key], top_bits: int) -> Coded:
        values, sizes = self._rest(steps), list[Key]()
        if self.search:
            scores = self.search.sample.score_contexts(self.field, values, self.plan.sources)
            sizes += [(part,) for gain, part in scores[:3] if gain > _LEAST_CONTEXT_BITS]
        if len(sizes) > 1:
            sizes.append(sizes[0] + sizes[1])
        keys = list(dict.fromkeys(keys + sizes))
        last = mixed.encode(values, self.scope, keys, top_bits)
        sources = {*_sources(steps), *(part.source for key in keys for part in key)}
        return Coded(chain.write(steps, last, self.settings.level), sorted(sources))


def _ways_to_use(score: KeyScore) -> Iterator[Callable[[np.ndarray, Scope], Step]]:
    last, mean, hit_or_miss = score.by_mode
    if hit_or_miss < score.bits + 1:
        yield partial(lookup.step, key=score.key)
    if last < score.bits + _CLOSE_BITS:
        yield partial(same_key.step, key=score.key)
    if mean < score.bits + _CLOSE_BITS:
        yield partial(lookup.step, key=score.key, average=True)


def _bits(step: Step) -> float:
    """The size of what a step leaves. Of the ways that are about as good, the quickest wins."""
    slowness = 1.0 if step.stage == lookup.ID else _SLOW_STEP_PENALTY
    return slowness * sum(costs.bits(stream) for stream in (step.rest, *step.sides))


def _sources(steps: Sequence[Step]) -> list[int]:
    return sorted({source for step in steps for source in step.sources})
