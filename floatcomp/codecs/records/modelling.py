"""Codes each field: by the plan that the search made for it, if that holds up on all its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from floatcomp.codecs.numeric import planner
from floatcomp.codecs.records import (
    chain,
    costs,
    first_seen,
    grouped,
    lookup,
    mixed,
    recent,
    same_key,
)
from floatcomp.codecs.records.chain import Step
from floatcomp.codecs.records.fields import Field
from floatcomp.codecs.records.keys import Key, Part, Scope
from floatcomp.codecs.records.sample import KeyScore
from floatcomp.codecs.records.search import Plan, Search
from floatcomp.codecs.records.settings import Settings

_STREAM_BYTES = 6
_CONTEXT_BITS = 0.12  # what grouping must promise: local tables find some of it anyway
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
        if not steps or _estimate(steps) >= planner.estimate(self._shaped(self.field.values)):
            return None
        return self._finish(steps)

    def _shaped(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.scope.shape)

    def _rest(self, steps: Sequence[Step]) -> tuple[np.ndarray, Scope]:
        return (steps[-1].rest, steps[-1].scope) if steps else (self.field.integers, self.scope)

    def _predict(self) -> list[Step]:
        steps: list[Step] = []
        if self.plan.fit:
            steps.append(self.plan.fit.step(self.field, *self._rest(steps)))
        values, scope = self._rest(steps)
        options = list(_keyed_steps(values, scope, self.plan.key)) if self.plan.key else []
        if self.field.first_seen and not steps:
            options.append(first_seen.step(values, scope))
        if options:
            bits, best = min((_bits(option), i) for i, option in enumerate(options))
            if bits < costs.bits(values):
                steps.append(options[best])
        return steps

    def _contexts(self, steps: Sequence[Step]) -> list[tuple[float, Part]]:
        if self.search is None or not self.settings.contexts:
            return []
        return self.search.sample.score_contexts(*self._rest(steps), self.plan.sources)

    def _group(self, steps: list[Step]) -> list[Step]:
        values, scope = self._rest(steps)
        level, differences = costs.rates(values)
        if differences < level - 0.1 or level < _CONTEXT_BITS:  # sorting would part neighbours
            return steps
        for gain, part in self._contexts(steps)[:1]:
            if gain > _CONTEXT_BITS + 256 / values.size:
                return [*steps, grouped.step(values, scope, (part,))]
        return steps

    def _finish(self, steps: Sequence[Step]) -> Coded:
        rest, scope = self._rest(steps)
        last = planner.encode(rest.reshape(scope.shape), self.settings.level)
        return Coded(chain.write(steps, last, self.settings.level), _sources(steps))

    def _smallest(self, steps: list[Step]) -> Coded | None:
        """Code the field in several ways, on the adaptive coder too."""
        options = [self._finish(steps)] if steps else []
        if not steps or steps[-1].rest.any():
            options += self._mix(steps)
        plain = planner.encode(self._shaped(self.field.values), self.settings.level)
        best = min(options, key=lambda coded: len(coded.node), default=None)
        return best if best and len(best.node) + 4 < len(plain) else None

    def _mix(self, steps: list[Step]) -> Iterator[Coded]:
        values, scope = self._rest(steps)
        level, differences = costs.rates(values)
        if differences < level - 0.1:
            steps = [*steps, same_key.step(values, scope, (), 0)]
        own = [score.key for score in self.plan.contexts]
        if steps or not self.field.is_real:
            yield self._mix_rest(steps, own[:2], top_bits=3 if min(level, differences) > 6 else 6)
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


def _keyed_steps(values: np.ndarray, scope: Scope, score: KeyScore) -> Iterator[Step]:
    """The ways to use a key that its score leaves open."""
    last, mean, hit_or_miss = score.by_mode
    if hit_or_miss < score.bits + 1:
        table = lookup.step(values, scope, score.key)
        yield table
        if not table.rest.any():
            return
        yield recent.step(values, scope, score.key, 15)
    if last < score.bits + 0.3:
        yield same_key.step(values, scope, score.key, 0)
    if mean < score.bits + 0.3:
        yield same_key.step(values, scope, score.key, 2 if last < mean + 0.2 else 5)


def _bits(step: Step) -> float:
    return sum(costs.bits(stream) + 8 * _STREAM_BYTES for stream in (step.rest, *step.sides))


def _estimate(steps: Sequence[Step]) -> float:
    streams = [steps[-1].rest.reshape(steps[-1].scope.shape)]
    streams += [side for step in steps for side in step.sides]
    size = sum(planner.estimate(stream) for stream in streams if stream.any())
    return size + sum(len(step.fields) + _STREAM_BYTES for step in steps)


def _sources(steps: Sequence[Step]) -> list[int]:
    return sorted({source for step in steps for source in step.sources})
