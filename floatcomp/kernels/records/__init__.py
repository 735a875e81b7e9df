"""Statistics and regressions over the fields of records."""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels.records import (
        costs,
        groups,
        lags,
        readings,
        regression,
        views,
    )
else:
    __getattr__ = submodules(__name__)
