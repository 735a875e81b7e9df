"""Numba loops over integer views. They take and fill arrays, and report faults as a status.

Callers write `from floatcomp import kernels` and then `kernels.entropy.rans.encode(...)`. A module
is imported on first use, so that code which only reads headers never loads Numba. Each package
lists its modules for the type checker.
"""

from typing import TYPE_CHECKING

from floatcomp._lazy import submodules

if TYPE_CHECKING:
    from floatcomp.kernels import (
        adaptive,
        alignments,
        base,
        deflate,
        entropy,
        filters,
        jit,
        numeric,
        planner,
        published,
        records,
        spectra,
        text,
        tree,
    )
else:
    __getattr__ = submodules(__name__)
