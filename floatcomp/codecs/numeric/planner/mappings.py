"""Finds the integers behind floats: decimals, binary fractions, lattices, significant digits."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from floatcomp import _scratch, kernels
from floatcomp._binary import Coded
from floatcomp.codecs.float_formats import FORMATS
from floatcomp.codecs.node import SIGNED, Holes, as_words, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags
from floatcomp.codecs.numeric.mapping import background, digits, lattice
from floatcomp.codecs.numeric.mapping.digits import Digits
from floatcomp.codecs.numeric.mapping.lattice import Form, Lattice
from floatcomp.codecs.numeric.mapping.widened import Widened
from floatcomp.codecs.numeric.planner import scale_offset
from floatcomp.codecs.numeric.planner.effort import Effort, Step
from floatcomp.codecs.numeric.planner.sampling import Field

_MAX_CORRECTION = {4: 4, 8: 1 << 24}  # in units of the last place, by item size
_MIN_BACKGROUND_VALUES = 1 << 14
_MIN_SAVING = 0.7  # bits for each value
_WIDENED_RIVAL = 37  # the saving from which decimals need not go through float32
_SETTLED_EXTRA_BITS, _SETTLED_SAVING = 0.3, 3  # a mapping this good ends the search
_EXTRA_BITS_TO_TRY_MULTIPLY = 0.1
_MAX_PROGRESSION_EXTRA_BITS = 0.2
_MISFITS_FOR_MORE_DECIMALS = 0.04
_MAX_WIDENED_MISFITS = 0.1
_MIN_SHORT_SHARE = 0.15  # of values that a float32 could hold, to try that
_MIN_ZEROS_FOR_BINARY = 1.6  # at the end of a mantissa, where chance gives 1
_MIN_FOR_QUOTIENTS = 2048


class Mapping(Protocol):
    def quantize(self, values: np.ndarray) -> np.ndarray: ...
    def rebuild(self, integers: np.ndarray, out: np.ndarray, /) -> None: ...
    @property
    def encode(self) -> Callable[..., Coded]:
        """Wraps the node of the mapped values, or one for each of their parts."""


class Candidate(NamedTuple):
    """Bits are for each value. `extra_bits` go to corrections and misfits, and are in `saving`."""

    mapping: Mapping
    saving: float
    extra_bits: float
    misfit_share: float
    error_bits: float  # with most of a word for each misfit
    by_plane: bool = False


class Mapped(NamedTuple):
    """`errors` are the units of the last place by which each value would come back short."""

    values: np.ndarray
    errors: np.ndarray
    wrong: int
    misfits: int  # of the wrong ones, those too far off for a correction


def apply(mapping: Mapping, values: np.ndarray, holes: Holes = None) -> Mapped:
    mapped, rebuilt = mapping.quantize(values), _scratch.empty(values.shape, values.dtype)
    mapping.rebuild(mapped, rebuilt)
    errors = rebuilt.view(SIGNED[values.itemsize])
    counts = kernels.planner.passes.find_errors(
        flat_input(values.view(errors.dtype)),
        hole_flags(holes),
        _MAX_CORRECTION[values.itemsize],
        errors.ravel(),
    )
    return Mapped(mapped, errors, *counts)


def is_misfit(error: np.ndarray) -> np.ndarray:
    limit = _MAX_CORRECTION[error.itemsize]
    return (error > limit) | (error < -limit)


def _flag_bits(share: float) -> float:
    """The entropy of a flag that is set this often."""
    return -share * math.log2(share) - (1 - share) * math.log2(1 - share) if 0 < share < 1 else 0


class _MappingSearch:
    """Tries mappings on a sorted sample of finite values, and keeps the best."""

    def __init__(self, sample: np.ndarray) -> None:
        self.sample, self.wide = sample, sample.astype(np.float64, copy=False)
        self.largest = max(-sample.item(0), sample.item(-1))
        self.best: Candidate | None = None

    @property
    def settled(self) -> bool:
        return (
            self.best is not None
            and self.best.extra_bits < _SETTLED_EXTRA_BITS
            and self.best.saving > _SETTLED_SAVING
        )

    def offer(self, found: Candidate) -> Candidate:
        """Corrections and misfits also cost time, so a mapping that has them must save more."""
        needed = self.best.saving if self.best else _MIN_SAVING + found.extra_bits
        if found.saving > needed:
            self.best = found
        return found

    def weigh(self, mapping: Mapping, step: float, relative: float = 0.0) -> Candidate:
        """What it saves to know each value to `step + relative * value`, not to its last place."""
        size, count = self.sample.itemsize, self.sample.size
        if isinstance(mapping, Lattice):  # the usual case, in fewer steps
            error, divide = np.empty(count, np.int64), mapping.form is Form.DIVIDE
            kernels.planner.number_forms.lattice_errors(
                self.wide, *mapping.planes[0], divide, size == 4, error
            )
        else:
            error = apply(mapping, self.sample).errors.astype(np.int64, copy=False)
        exact, logs, near, near_logs, extra = kernels.planner.number_forms.tally_errors(
            self.wide, error, _MAX_CORRECTION[size], step, relative
        )
        if 2 * near < count - exact - near:  # the near misses are chance
            near, near_logs, extra = 0, 0.0, 0.0
        misfits = 1 - (exact + near) / count
        extra = extra / count + _flag_bits(misfits) + 2 * misfits
        saved = (logs + near_logs + (exact + near) * (FORMATS[size].mantissa_bits + 0.5)) / count
        return Candidate(mapping, saved - extra, extra, misfits, extra + misfits * 6 * size)

    def weigh_lattice(self, form: Form, scale: float, offset: float = 0.0) -> Candidate:
        step = 1 / scale if form is Form.DIVIDE else scale
        narrow = self.sample.itemsize == 4 or self.largest < 2**30 * step
        return self.weigh(Lattice(form, ((scale, offset),), 4 if narrow else 8), step)

    def try_decimals(self, decimals: int) -> None:
        last = None
        # Rare values with more decimals are cheaper as misfits, common ones are not.
        for count in range(decimals, lattice.MAX_DECIMALS + 1):
            found = self.offer(self.weigh_lattice(Form.DIVIDE, float(10**count)))
            if found.extra_bits > _EXTRA_BITS_TO_TRY_MULTIPLY and count:
                step = float(self.sample.dtype.type(10.0**-count))
                other = self.offer(self.weigh_lattice(Form.MULTIPLY, step))
                found = max(found, other, key=lambda each: each.saving)
            if found.misfit_share < _MISFITS_FOR_MORE_DECIMALS or (
                last and found.saving <= last.saving
            ):
                break
            last = found

    def try_line(self, scale: float, offset: float) -> None:
        found = self.weigh_lattice(Form.SHIFT if offset else Form.MULTIPLY, scale, offset)
        if found.saving <= _MIN_SAVING:
            return
        # Short mantissas look like a lattice too, and have a simpler way to save their bits.
        used = int(np.bitwise_or.reduce(as_words(self.sample)))
        if found.saving + 0.5 > (used & -used).bit_length():
            self.offer(found)

    def try_binary_fractions(self, lowest: np.ndarray) -> None:
        """`lowest` holds the exponent of each value's lowest bit. Finer values become misfits."""
        size = self.sample.itemsize
        lowest.sort()
        for exponent in {lowest.item(lowest.size * share // 128) for share in (1, 16, 48)}:
            step = 2.0 ** max(exponent, -1000) if exponent < 0 else 0.0
            # Floats of full precision are multiples of their smallest one's last place, to no gain.
            if step * 2 ** FORMATS[size].mantissa_bits > self.largest / 4 and lattice.is_portable(
                step, size
            ):
                self.try_line(step, 0.0)

    def try_digits(self, count: int) -> None:
        sizes = np.abs(self.wide)
        lowest = math.floor(math.log10(sizes[sizes > 0].min())) - 8
        lowest = max(lowest, digits.LOWEST_DECADE[self.sample.itemsize])
        self.offer(self.weigh(Digits(count, lowest), 1e-300, 3 / 10**count))

    def try_planes(self, values: np.ndarray, holes: Holes, even_small: bool) -> None:
        if planes := scale_offset.fit_planes(values, holes, even_small):
            found = _MappingSearch(planes.sample).weigh_lattice(Form.SHIFT, *planes.line)
            narrow = values.itemsize == 4 or self.largest < 2**28 * min(planes.lines)[0]
            mapping = Lattice(Form.SHIFT, planes.lines, 4 if narrow else 8)
            present = values.size - (0 if holes is None else np.count_nonzero(holes))
            table_bits = 128 * len(planes.lines) / present
            self.offer(
                found._replace(mapping=mapping, saving=found.saving - table_bits, by_plane=True)
            )


def find(values: np.ndarray, holes: Holes, sample: np.ndarray, effort: Effort) -> Candidate | None:
    """The best mapping for float32 or float64 `values`, if one saves anything.

    `sample` holds some of the finite ones, in order.
    """
    if not (sample.size and (sample.item(0) or sample.item(-1))):
        return None
    search, size = _MappingSearch(sample), sample.itemsize
    if values.size > 8 and (line := scale_offset.progression(values)):
        found = search.weigh(Lattice(Form.SHIFT, (line,), 4), abs(line[0]))
        if found.extra_bits < _MAX_PROGRESSION_EXTRA_BITS:
            return found

    lowest, epsilon = np.empty(sample.size, np.int32), 2.0 ** -FORMATS[size].mantissa_bits
    decimals, digit_count, zeros, short_share = kernels.planner.number_forms.likely_forms(
        search.wide, epsilon, digits.POWERS, np.zeros(17, np.int64), lowest
    )
    widened = size == 8 and short_share > 1 - _MAX_WIDENED_MISFITS
    if decimals >= 0 and not (widened and decimals > 4):
        search.try_decimals(decimals)
    decimal = search.settled
    short = size == 8 and short_share > _MIN_SHORT_SHARE
    if short and not (decimal and search.best and search.best.saving > _WIDENED_RIVAL):
        found = search.offer(search.weigh(Widened(), 1e-300, 2.0**-23))
        if widened and found.misfit_share < _MAX_WIDENED_MISFITS:
            return found
    # Decimals that suit the small values give the large ones more digits than they have.
    large = max(-sample.item(sample.size // 4), sample.item(sample.size * 3 // 4))
    wasteful = decimals > 0 and large * 10**decimals > 10**digit_count
    if digit_count <= digits.MAX_DIGITS and (wasteful or not search.settled):
        search.try_digits(digit_count)

    fitted = Step.FITTED_LATTICES in effort.allowed
    if fitted and not search.settled and (line := scale_offset.fit(search.wide, size)):
        search.try_line(*line)
    if zeros > _MIN_ZEROS_FOR_BINARY:
        search.try_binary_fractions(lowest)
    open_ended = fitted and not search.settled and values.size >= _MIN_FOR_QUOTIENTS
    if open_ended and (count := scale_offset.denominator(search.wide, size)):
        search.try_line(1 / count, 0.0)
    # The lattices of planes may all lie on a finer one.
    searching = fitted and not search.settled
    if searching or (values.ndim > 2 and not decimal):
        search.try_planes(values, holes, even_small=searching)
    return search.best


def has_background(field: Field) -> bool:
    """Whether values that are not whole have second differences that nearly are."""
    values, _, at, _ = field
    if values.dtype != np.float32 or values.size < _MIN_BACKGROUND_VALUES:
        return False
    at = at[:: at.size // 128 + 1].copy()
    fractional, bent, too_fine = kernels.planner.number_forms.count_whole_bends(
        flat_input(values), at, background.UNIT
    )
    return bent > 0.6 * max(fractional, at.size / 4) and too_fine < at.size / 16
