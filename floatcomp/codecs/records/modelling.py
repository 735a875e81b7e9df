"""Codes each field: by the plan that the search made for it, if that holds up on all its rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from floatcomp.codecs.records import (
    chain,
    costs,
    first_seen,
    grouped,
    lookup,
    mixed,
    recent,
    same_key,
    streams,
)
from floatcomp.codecs.records.chain import Step
from floatcomp.codecs.records.fields import Field
from floatcomp.codecs.records.keys import Key, Part, Scope
from floatcomp.codecs.records.sample import KeyScore
from floatcomp.codecs.records.search import Plan, Search
from floatcomp.codecs.records.settings import Settings

_STEP_BYTES = 4
_THOROUGH = 6  # from this level on, every way to use a key is tried on all rows
_CONTEXT_BITS = 0.05  # what grouping must promise: local tables find some of it anyway
_MOST_SYMBOLS = 1 << 13


@dataclass
class Coded:
    """The node of a field's integers, and the fields that it needs."""

    node: bytes
    sources: Sequence[int] = ()


class Modeller:
    def __init__(
        self, field: Field, scope: Scope, search: Search | None, settings: Settings
    ) -> None:
        self.field, self.scope, self.search, self.settings = field, scope, search, settings
        self.plan = search.plans[field.index] if search else Plan([])

    def encode(self) -> Coded | None:
        """None if the field is best left to the default codec."""
        steps = self._predict()
        if self.settings.mixing:
            return self._smallest(steps)
        steps = self._group(steps)
        if not steps:
            return None
        coded, rates = self._finish(steps), costs.rates(self.field.integers)
        plain = min(rates) * self.field.rows.count / 8
        # The default codec finds more than our estimate knows of in smooth or sparse values.
        unsure = rates.differences < rates.unpredicted - 1 or self.field.is_real or plain < 2000
        if unsure and len(coded.node) > plain / 4:
            return self._against_plain(coded)
        return coded if len(coded.node) + _STEP_BYTES < plain else None

    def _against_plain(self, coded: Coded) -> Coded | None:
        field = self.field
        values = (field.values if field.is_real else field.integers).reshape(self.scope.shape)
        plain = streams.encode_field(values, self.settings.level)
        if len(coded.node) + _STEP_BYTES < len(plain):
            return coded
        return None if field.is_real else Coded(plain)

    def _rest(self, steps: Sequence[Step]) -> tuple[np.ndarray, Scope]:
        return (steps[-1].rest, steps[-1].scope) if steps else (self.field.integers, self.scope)

    def _predict(self) -> list[Step]:
        field, (fit, key) = self.field, (self.plan.fit, self.plan.key)
        steps = [fit.step(field, field.integers, self.scope)] if fit else []
        ways = list(_ways_to_use(key)) if key else []
        if self.search and len(ways) > 1 and self.settings.level < _THOROUGH:
            scope = self.search.sample.scope(field.index)
            values = scope.integers(field.index)
            values = fit.step(field, values, scope).rest if fit else values
            ways = [min(ways, key=lambda way: _bits(way(values, scope)))]
        if field.first_seen and not fit:
            ways.append(first_seen.step)
        values, scope = self._rest(steps)
        if ways:
            bits, best = min(
                ((_bits(step), step) for step in (way(values, scope) for way in ways)),
                key=lambda option: option[0],
            )
            if bits + self._least_gain / 2 < costs.bits(values):
                steps.append(best)
        return steps

    @property
    def _least_gain(self) -> float:
        return self.search.least_gain if self.search else 0

    def _contexts(self, steps: Sequence[Step]) -> list[tuple[float, Part]]:
        if self.search is None or not self.settings.contexts:
            return []
        return self.search.sample.score_contexts(*self._rest(steps), self.plan.sources)

    def _group(self, steps: list[Step]) -> list[Step]:
        values, scope = self._rest(steps)
        rates, least = costs.rates(values), _CONTEXT_BITS + self._least_gain / (values.size + 1)
        if rates.is_smooth or rates.unpredicted < least:  # sorting would part neighbours
            return steps
        for gain, part in self._contexts(steps)[:1]:
            if gain > least:
                return [*steps, grouped.step(values, scope, (part,))]
        return steps

    def _finish(self, steps: Sequence[Step]) -> Coded:
        rest, scope = self._rest(steps)
        # At level 9 the default codec would try the adaptive coder, as `_mix` does already.
        last = streams.encode_rest(rest.reshape(scope.shape), min(self.settings.level, 8))
        return Coded(chain.write(steps, last, self.settings.level), _sources(steps))

    def _smallest(self, steps: list[Step]) -> Coded | None:
        """Code the field in several ways, on the adaptive coder too."""
        options = [self._finish(steps)] if steps else []
        if not steps or steps[-1].rest.any():
            options += self._mix(steps)
        return self._against_plain(min(options, key=lambda c: len(c.node))) if options else None

    def _mix(self, steps: list[Step]) -> Iterator[Coded]:
        values, scope = self._rest(steps)
        rates = costs.rates(values)
        if rates.is_smooth:
            steps = [*steps, same_key.step(values, scope, (), 0)]
        own = [score.key for score in self.plan.contexts]
        if steps or not self.field.is_real:
            yield self._mix_rest(steps, own[:2], top_bits=3 if min(rates) > 6 else 6)
        integers = self.field.integers
        if integers.min() >= 0 and integers.max() < _MOST_SYMBOLS:
            singles = [key for key in own if len(key) == 1]
            yield self._mix_rest([], [*own[:3], *singles[:4]], top_bits=12)

    def _mix_rest(self, steps: Sequence[Step], keys: list[Key], top_bits: int) -> Coded:
        sizes: list[Key] = [(part,) for gain, part in self._contexts(steps)[:3] if gain > 0.01]
        if len(sizes) > 1:
            sizes.append(sizes[0] + sizes[1])
        keys = list(dict.fromkeys(keys + sizes))
        last = mixed.encode(*self._rest(steps), keys, top_bits)
        sources = {*_sources(steps), *(part.source for key in keys for part in key)}
        return Coded(chain.write(steps, last, self.settings.level), sorted(sources))


def _ways_to_use(score: KeyScore) -> Iterator[Callable[[np.ndarray, Scope], Step]]:
    last, mean, hit_or_miss = score.by_mode
    if hit_or_miss < score.bits + 1:
        yield partial(lookup.step, key=score.key)
        yield partial(recent.step, key=score.key, depth=15)
    if last < score.bits + 0.3:
        yield partial(same_key.step, key=score.key, memory=0)
    if mean < score.bits + 0.3:
        yield partial(same_key.step, key=score.key, memory=2 if last < mean + 0.2 else 5)


def _bits(step: Step) -> float:
    """The size of what a step leaves. Of the ways that are about as good, the quickest wins."""
    slowness = {lookup.ID: 1.0, recent.ID: 1.06}.get(step.stage, 1.02)
    return slowness * sum(costs.bits(stream) for stream in (step.rest, *step.sides))


def _sources(steps: Sequence[Step]) -> list[int]:
    return sorted({source for step in steps for source in step.sources})
