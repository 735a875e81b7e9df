"""The adaptive model of level 9, which learns as it codes."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.adaptive import (
        array_model,
        bisection,
        error_shapes,
        forecast,
        match_model,
        number_line,
        running_fit,
    )
else:
    __getattr__ = submodules(__name__)
