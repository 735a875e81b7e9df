"""What a part of a plan may still try: a fixed level, and the steps that are left."""

import functools
from enum import IntEnum
from typing import NamedTuple

from floatcomp.codecs.levels import LEVELS, Level

_SIDE_SAMPLES = 256


class Step(IntEnum):
    ROWS = 0  # look for the rows of flat input
    COLUMNS = 1
    FILL_VALUES = 2
    MAPPINGS = 3
    MISFIT_MAPPINGS = 4  # search the misfits of a mapping for one of their own
    FITTED_LATTICES = 5
    DICTIONARY = 6
    COPIES = 7
    DIFFERENCES = 8
    PREDICTOR = 9
    BIT_PACKING = 10
    TRIALS = 11
    ADAPTIVE = 12


# Side streams are short or plain, and searching them would cost more than it saves.
_SIDE_STEPS = frozenset(
    {Step.MAPPINGS, Step.MISFIT_MAPPINGS, Step.FITTED_LATTICES, Step.DIFFERENCES, Step.ADAPTIVE}
)


class Effort(NamedTuple):
    level: Level
    allowed: frozenset[Step]
    samples: int

    def without(self, *steps: Step) -> "Effort":
        return Effort(self.level, self.allowed.difference(steps), self.samples)

    def for_side_stream(self) -> "Effort":
        return Effort(self.level, self.allowed & _SIDE_STEPS, _SIDE_SAMPLES)


@functools.cache
def full_effort(number: int) -> Effort:
    level = LEVELS[number]
    optional = {
        Step.ROWS: level.find_rows,
        Step.FITTED_LATTICES: level.fitted_lattices,
        Step.COPIES: level.match_depth,
        Step.PREDICTOR: level.filter.taps,
        Step.BIT_PACKING: level.packing_loss,
        Step.TRIALS: level.trials,
        Step.ADAPTIVE: level.adaptive,
    }
    return Effort(level, frozenset(s for s in Step if optional.get(s, True)), level.samples)
