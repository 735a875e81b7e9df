"""Stepwise regression on a sample: finds the weighted sums of other fields that predict a field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.levels import LEVELS
from floatcomp.codecs.records.fields import Field
from floatcomp.codecs.records.keys import Scope
from floatcomp.codecs.records.planner import costs
from floatcomp.codecs.records.planner.sample import RowSample
from floatcomp.codecs.records.steps import chain, float_sum, linear

_NEIGHBOURS = 12  # on each side
_BLOCK = 2048  # fields that are correlated with each other at once
_TERM_BITS = 0.08  # what a further term must save
_DIFFERENCE_BITS = 0.5  # a field whose differences save this much is fitted by differences
_LEAST_ROWS = 24
_LEAST_EXPLAINED = 0.02  # of the variance, by a term, beyond what chance explains
_WEIGHT_BITS, _ROUND_BITS = 0.02, 0.05  # break ties for fewer weights, and for round ones
_NEARLY_ROUND = 0.1  # the relative distance from which a weight is rounded


@dataclass
class WeightedSum:
    """Weights in units of the integers or, for a target of true floats, of the values."""

    weights: dict[int, float]
    whole: bool  # whether the weights are round numbers, as in a bookkeeping identity
    bits: float = math.inf
    offset: float = 0
    shift: int = 0

    def step(self, target: Field, values: np.ndarray, scope: Scope) -> chain.Step:
        if target.is_real:
            terms = list(self.weights.items())
            return float_sum.step(values, scope, terms, self.offset, target.dtype)
        return linear.step(values, scope, self.fixed_point(), int(self.offset), self.shift)

    def fixed_point(self) -> linear.Terms:
        return [(source, round(weight * 2**self.shift)) for source, weight in self.weights.items()]


class SumSearch:
    def __init__(self, sample: RowSample, level: int) -> None:
        self.sample = sample
        self._terms = LEVELS[level].regression_terms
        self._line = {index: line for line, index in enumerate(sample.fields, 2)}
        size = sample.rows.size
        count = min(size - 1, max(size // 8, 160))
        self._rows = np.linspace(1, size - 1, count).astype(np.int64)
        # The values, and their differences from the row before. Column 0 is the constant term.
        self._data = np.ones((2, count, len(self._line) + 2))
        self._units = {}
        self._spans = {k: abs(float(each.integers.max())) + 1 for k, each in sample.fields.items()}
        for index, field in sample.fields.items():
            numbers, self._units[index] = self._numbers(field)
            here = numbers[self._rows]
            self._data[0, :, self._line[index]] = here - np.sort(here)[count // 2]
            self._data[1, :, self._line[index]] = here - numbers[self._rows - 1]

    @staticmethod
    def _numbers(field: Field) -> tuple[np.ndarray, float]:
        """The field in units of its precision, and the value of that unit."""
        if not field.is_real:
            return field.integers, field.unit
        values = float_sum.in_safe_range(field.values)
        sizes = np.sort(np.abs(values[values != 0]))
        unit = float(np.finfo(field.dtype).eps) * (
            float(sizes[sizes.size // 2]) if sizes.size else 1
        )
        return np.clip(values / unit, -1e30, 1e30), unit

    def related(self) -> dict[int, list[int]]:
        """For each field, the few that it may be modelled from: neighbours and far correlates."""
        indices = list(self._line)
        if len(indices) <= 3 * _NEIGHBOURS:
            return {index: [other for other in indices if other != index] for index in indices}
        near = [
            set(range(max(line - _NEIGHBOURS, 0), min(line + _NEIGHBOURS + 1, len(indices))))
            for line in range(len(indices))
        ]
        for start in range(0, len(indices), _BLOCK):
            found = _correlates(self._data[0, :, 2 + start : 2 + start + _BLOCK]) + start
            for line, others in enumerate(found.tolist(), start):
                near[line].update(others)
        return {
            index: [indices[other] for other in sorted(near[line] - {line})]
            for line, index in enumerate(indices)
        }

    def fit(
        self, target: int, sources: Sequence[int], all_of_them: bool = False, least_bits: float = 0
    ) -> WeightedSum | None:
        """The best sum of a few `sources`."""
        fields, scope = self.sample.fields, self.sample.scope(target)
        field, values = fields[target], scope.integers(target)
        sources = [source for source in sources if field.is_real or not fields[source].is_real]
        rates = costs.rates(values)
        data = self._data[int(rates.differences < rates.unpredicted - _DIFFERENCE_BITS)]
        # Columns before rows, or each fit would copy every field of a wide table.
        lines = [0, self._line[target], *(self._line[source] for source in sources)]
        data, most = data.take(lines, axis=1), self._terms + 1
        if scope.rows.gate:
            data = data[scope.rows.mask[self._rows] & scope.rows.mask[self._rows - 1]]
        if not sources or len(data) < _LEAST_ROWS or field.dtype == np.float16:
            return None
        terms, fits, errors = np.zeros(most, np.int64), np.zeros((most, most)), np.zeros(most)
        scratch = np.empty(len(data)), np.empty((most + 3, len(lines)))
        least = 0.0 if all_of_them else _LEAST_EXPLAINED + 4 / len(data)
        done = kernels.records.regression.stepwise(data, least, terms, fits, errors, *scratch)
        best = int(np.argmin(errors[:done] + _TERM_BITS * np.arange(done)))
        if errors[0] - errors[best] < least_bits:
            return None
        weights = {sources[terms[k] - 2]: float(fits[best, k]) for k in range(1, best + 1)}
        if not weights or not all(abs(weight) < 2**60 for weight in weights.values()):
            return None
        options = [self._finish(fit, field, values, scope) for fit in self._forms(target, weights)]
        return min(
            options,
            key=lambda fit: fit.bits + _WEIGHT_BITS * len(fit.weights) - _ROUND_BITS * fit.whole,
        )

    def _forms(self, target: int, weights: dict[int, float]) -> list[WeightedSum]:
        """The weights as fitted and, where they come close, as round numbers."""
        ratios = {source: self._units[target] / self._units[source] for source in weights}
        real = {source: weight * ratios[source] for source, weight in weights.items()}
        rounded = {source: _round(weight) for source, weight in real.items() if abs(weight) > 1e-9}
        close = {s: near for s, near in rounded.items() if abs(real[s] / near - 1) < _NEARLY_ROUND}
        large = {source: near for source, near in close.items() if abs(near) >= 1}
        forms = [WeightedSum(real, False)]
        if close and close == rounded:
            forms.append(WeightedSum(close, True))
        if large and large != rounded:
            forms.append(WeightedSum(large, True))
        if not self.sample.fields[target].is_real:
            for form in forms:
                form.weights = {key: value / ratios[key] for key, value in form.weights.items()}
        return forms

    def _finish(
        self, fit: WeightedSum, field: Field, values: np.ndarray, scope: Scope
    ) -> WeightedSum:
        """Settle the precision and the constant term, and measure the result."""
        if field.is_real:
            total = sum(
                float_sum.in_safe_range(scope.values(s)) * w for s, w in fit.weights.items()
            )
            errors = float_sum.in_safe_range(scope.values(field.index)) - total
            fit.offset = float(np.sort(errors)[errors.size // 2])
            rest = fit.step(field, values, scope).rest
        else:
            if any(abs(weight - round(weight)) > 1e-9 for weight in fit.weights.values()):
                spans = {source: self._spans[source] for source in fit.weights}
                reach = sum(abs(weight * spans[source]) for source, weight in fit.weights.items())
                wanted = int(max(spans.values())).bit_length() + (12 if fit.whole else 4)
                fit.shift = max(min(wanted, 58 - int(reach).bit_length()), 0)
            total = linear.predict(scope, fit.fixed_point(), 0, 0)
            errors = (values << fit.shift) - total
            errors.partition(errors.size // 2)
            fit.offset = min(errors.item(errors.size // 2) + (1 << fit.shift >> 1), 2**63 - 1)
            rest = values - (total + fit.offset >> fit.shift)
        fit.bits = min(costs.rates(rest))
        return fit


def _round(weight: float) -> float:
    return float(round(weight)) if abs(weight) > 0.7 else 1 / round(1 / weight)


def _correlates(data: np.ndarray) -> np.ndarray:
    """For each column, those most like it, and those most like what the best one leaves of it."""
    data = data - data.mean(axis=0)
    data = (data / (np.sqrt((data**2).sum(axis=0)) + 1e-30)).astype(np.float32)
    # Through BLAS, the product would wake threads that the caller may not want.
    likeness, lines = np.einsum("ki,kj->ij", data, data), np.arange(data.shape[1])
    found: list[np.ndarray] = []

    def take_strongest(strength: np.ndarray) -> None:
        for taken in (lines, *found):
            strength[lines, taken] = -1
        for _ in range(3):
            found.append(strength.argmax(axis=1))
            strength[lines, found[-1]] = -1

    take_strongest(np.abs(likeness))
    best = likeness[found[0]]
    left = likeness - likeness[lines, found[0], np.newaxis] * best
    take_strongest(np.abs(left) / np.sqrt(np.maximum(1 - best**2, 1e-4)))
    return np.stack(found, axis=1)
