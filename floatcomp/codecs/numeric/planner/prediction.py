"""Prices the simple ways to predict an array: not at all, or by differences along its axes."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from floatcomp import kernels
from floatcomp.codecs.float_formats import FORMATS
from floatcomp.codecs.node import SIGNED, flat_input
from floatcomp.codecs.numeric.entropy.lane_streams import hole_flags
from floatcomp.codecs.numeric.entropy.tokens import Split
from floatcomp.codecs.numeric.planner.sampling import Field
from floatcomp.codecs.numeric.predict.differences import terms_of

Strides = tuple[int, ...]
Limits = tuple[int, int] | None  # the least and the most of all values

_PASS_BITS = 0.05  # what another pass over the array must save for each value
_WHITE_SLACK = 0.1  # around the half bit that one more difference adds to independent values
_UNKNOWN_LIMITS = 2**63 - 1, -(2**63)


class Coding(NamedTuple):
    bits: float  # for each value
    split: Split
    small_bits: int  # of a distance that an eighth of the values stay under


class DeltaCosts(NamedTuple):
    """Bits for each value. `strides` are those of the best differences, and none for plain."""

    coding: Coding
    strides: Strides
    plain_bits: float
    axis_bits: list[float]
    still_shares: list[float]  # of values that equal their neighbour on each axis
    unused_bits: int
    folded: bool
    is_white: bool  # whether what the differences leave of a plane is unlike its neighbours

    @property
    def bits(self) -> float:
        return self.coding.bits

    @property
    def still_share(self) -> float:
        return self.still_shares[self.axis_bits.index(min(self.axis_bits))]


@functools.lru_cache(256)
def _plans(strides: Strides) -> tuple[list[Strides], np.ndarray, np.ndarray]:
    """The differences worth trying on these axes, then the distances and plans that price them."""
    costs = kernels.planner.costs
    choices: list[Strides] = [(stride,) for stride in strides]
    choices += itertools.combinations_with_replacement(strides, 2)
    if len(strides) == 2:
        choices += [(*strides, stride) for stride in strides]
    elif strides:
        choices.append((3 * strides)[:3])
    distances = sorted({0, *(term for choice in choices for term in terms_of(choice))})
    plans = np.full((len(choices) + 4, 10), -1)
    for plan, choice in zip(plans, choices, strict=False):
        rows = [distances.index(term) for term in terms_of(choice)]
        plan[: 2 + len(rows)] = costs.CENTRED, 256 * _PASS_BITS * len(choice) ** 1.5, *rows
    kinds = costs.CENTRED, costs.EVEN, costs.BULK, costs.GROWING
    plans[-4:, :3] = [(kind, 0, len(distances)) for kind in kinds]
    return choices + [()] * 4, np.array(distances), plans


def _gather(field: Field, distances: np.ndarray, unused: int = 0) -> tuple[np.ndarray, int, bool]:
    values, holes, at, _ = field
    near = np.empty((distances.size + 1, at.size), np.int64)
    sign = -1 << 8 * values.itemsize - 1 if values.dtype.kind == "f" else 0
    words, flags = flat_input(values.view(SIGNED[values.itemsize])), hole_flags(holes)
    return near, *kernels.planner.costs.gather(words, flags, at, distances, sign, unused, near)


def _price(
    field: Field, near: np.ndarray, plans: np.ndarray, limits: Limits
) -> tuple[int, Coding, list[float], list[float]]:
    """The cheapest plan and its coding; then for each plan its bits, and its share of zeros."""
    costs, out = kernels.planner.costs, np.empty((len(plans), 2))
    work = np.zeros(costs.SPARE_WORK + near.shape[1], np.int64)
    spare, limits = 32 * (field.values.itemsize < 8), limits or _UNKNOWN_LIMITS
    best, split, small = costs.price(near, plans, spare, field.present, limits, work, out)
    bits, zeros = out.T.tolist()
    return best, Coding(bits[best], Split(*split), small), bits, zeros


def price_differences(field: Field, limits: Limits = None) -> DeltaCosts:
    """For int32, int64 or floats. A split for no differences holds only if `limits` were given."""
    choices, distances, plans = _plans(strides := field.strides)
    (near, union, folded), unused, axes = _gather(field, distances), 0, len(strides)
    if not union & 1 and field.values.dtype.kind == "f":
        union = field.extremes().union | 1 << FORMATS[field.values.itemsize].mantissa_bits
        unused = (union & -union).bit_length() - 1
        near, _, folded = _gather(field, distances, unused)
    best, coding, bits, zeros = _price(field, near, plans, limits)
    chosen, further = choices[best], bits[len(choices) - 6 : len(choices) - 4]
    white = axes == 2 and chosen == strides
    white = white and all(abs(each - coding.bits - 0.5) < _WHITE_SLACK for each in further)
    plain = min(bits[-4:])
    return DeltaCosts(coding, chosen, plain, bits[:axes], zeros[:axes], unused, folded, white)


def price_as_is(integers: Field, limits: Limits = None) -> Coding:
    """For residuals or, given their `limits`, for integers of any distribution."""
    _, distances, plans = _plans(())
    near = _gather(integers, distances)[0]
    return _price(integers, near, plans if limits else plans[:1], limits)[1]
