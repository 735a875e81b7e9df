"""The loops of the default codec: mappings, predictors, and the planner's statistics."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.numeric import (
        dictionary,
        differences,
        digits,
        float_bits,
        lanes,
        lattice,
        least_squares,
        masks,
        matches,
        number_forms,
        predictor,
        runs,
        survey,
        transpose,
    )
else:
    __getattr__ = submodules(__name__)
