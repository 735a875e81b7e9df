"""A field is one number for each of some rows. Every column is taken apart into fields."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from floatcomp import _budget, kernels
from floatcomp._binary import Reader, signed_varints, varints
from floatcomp.codecs.float_formats import from_ordered_bits, ordered_bits

MAX_DIGITS = 22  # the last power of ten that a float64 holds exactly
_LAST_TIME = 4759  # timetables count on past midnight


@dataclass(eq=False)
class Rows:
    """All `total` rows of a table, or those where the field `gate` is at least `threshold`."""

    total: int
    gate: "Field | None" = None
    threshold: int = 1

    @cached_property
    def mask(self) -> np.ndarray:
        assert self.gate is not None
        _budget.keep(self.total)
        return self.gate.rows.spread(self.gate.values >= self.threshold)

    @cached_property
    def count(self) -> int:
        return self.total if self.gate is None else int(np.count_nonzero(self.mask))

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A value for every row of the table: 0 for those that are not among these."""
        if self.count == self.total:
            return values
        spread = np.zeros(self.total, values.dtype)
        spread[self.mask] = values
        return spread

    def pick(self, values: np.ndarray) -> np.ndarray:
        """Undo `spread`."""
        return values if self.count == self.total else values[self.mask]


@dataclass(frozen=True)
class View:
    """Maps integers to values as `base + step * integer`.

    For floats, that is then divided by `10 ** digits` or, without digits, is their ordered bits.
    With `clock`, it first goes from minutes to the 1745 that stands for a quarter to six.
    """

    digits: int | None = None
    base: int = 0
    step: int = 1
    clock: bool = False

    def write(self) -> bytes:
        digits = 0 if self.digits is None else self.digits + 1
        return varints(2 * digits + self.clock, self.step) + signed_varints(self.base)

    @classmethod
    def read(cls, reader: Reader) -> "View":
        digits, clock = divmod(reader.varint(2 * MAX_DIGITS + 3), 2)
        step = reader.varint(2**63 - 1)
        return cls(digits - 1 if digits else None, reader.signed_varint(), step, bool(clock))

    def values(self, integers: np.ndarray, dtype: np.dtype) -> np.ndarray:
        if self.step != 1:
            integers = integers * self.step
            integers += self.base
        elif self.base:
            integers = integers + self.base
        if self.clock:
            integers = integers // 60 * 40 + integers
        if dtype.kind != "f":
            return integers.astype(dtype, copy=False)
        if self.digits is None:
            return from_ordered_bits(integers, dtype)
        with np.errstate(over="ignore"):
            return (integers / float(10**self.digits)).astype(dtype, copy=False)


def _are_times_of_day(integers: np.ndarray) -> bool:
    sample = integers[:: integers.size // 128 + 1]
    minutes = sample[sample > 100] % 100
    if np.unique(minutes).size < 10 or minutes.max() >= 60:
        return False
    return bool((integers - integers // 100 * 100).max() < 60)


class Field:
    """Models work on `integers`, the int64 form of `values` under `view`."""

    values: np.ndarray

    def __init__(self, index: int, rows: Rows, dtype: np.dtype) -> None:
        self.index = index
        self.rows = rows
        self.dtype = dtype
        self.view = View()

    @cached_property
    def integers(self) -> np.ndarray:
        if self.dtype.kind == "f":
            return ordered_bits(self.values)
        return np.require(self.values, np.int64, ["A", "W"])

    @cached_property
    def spread(self) -> np.ndarray:
        _budget.keep(8 * self.rows.total * (self.rows.gate is not None))
        return self.rows.spread(self.integers)

    @cached_property
    def constant(self) -> bool:
        words = self.values.view(f"u{self.dtype.itemsize}")
        return not words.size or (words[0] == words[-1] and bool((words == words[0]).all()))

    @property
    def is_real(self) -> bool:
        """Whether these are floats with no integers behind them."""
        return self.dtype.kind == "f" and self.view.digits is None

    @property
    def unit(self) -> float:
        """What one more in `integers` adds to the value."""
        return self.view.step / 10 ** (self.view.digits or 0)

    def normalise(self) -> None:
        """Choose the view in which the integers start at 0 and have no common divisor."""
        least, most = kernels.records.views.extent(self.integers)
        if self.is_real or most - least >= 2**63:
            return
        clock = least >= 0 and 100 < most <= _LAST_TIME and _are_times_of_day(self.integers)
        if clock:
            self.integers = self.integers - self.integers // 100 * 40
            least -= least // 100 * 40
        if least:
            self.integers = self.integers - least
        step = max(kernels.records.views.common_step(self.integers), 1)
        if step > 1:
            self.integers = self.integers // step
        self.view = View(self.view.digits, least, step, clock)
