"""Numba loops over integer views. They take and fill arrays, and report faults as a status.

Callers write `from floatcomp import kernels` and then `kernels.rans.decode(...)`. A module is
imported on first use, so that code which only reads headers never loads Numba.
"""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.{name}")
