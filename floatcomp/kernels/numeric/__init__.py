"""The loops of the default codec: mappings, masks and predictors."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.numeric import (
        base_difference,
        copies,
        dictionary,
        differences,
        digits,
        float_bits,
        lanes,
        lattice,
        masks,
        matches,
        predictor,
        runs,
        transpose,
    )
else:
    __getattr__ = submodules(__name__)
