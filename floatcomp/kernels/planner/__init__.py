"""The statistics and searches of the default codec's planner. No decoder depends on them."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.planner import (
        contexts,
        costs,
        lattices,
        least_squares,
        number_forms,
        passes,
        repeats,
        survey,
    )
else:
    __getattr__ = submodules(__name__)
