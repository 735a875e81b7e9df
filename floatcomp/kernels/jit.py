"""The one way to make a kernel: no GIL, no fastmath, and a disk cache that can be trusted."""

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.core.types import unliteral

from floatcomp.kernels.cache import attach_cache

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use. It may be called from Python and from other kernels."""
    dispatcher = njit(**_OPTIONS)(function)
    attach_cache(dispatcher)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """A step that only kernels call. LLVM inlines it; it has no wrapper and no cache entry.

    It must not allocate, since it is compiled without reference counting: that keeps atomic
    operations on its array arguments out of the caller's loop.
    """
    dispatcher = njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True, _nrt=False)(function)
    # Numba would compile it once more for each constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return dispatcher
