"""The one way to make a kernel: no GIL, no fastmath, and a disk cache that can be trusted.

A kernel neither allocates arrays nor returns them: its caller passes them in.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy.ma  # or Numba would import it in a first call, outside the import lock
from numba.core.compiler_lock import global_compiler_lock

from floatcomp import _lazy
from floatcomp.kernels.jit.cache import KernelCache

# The lean compiler overrides private parts of Numba, so a later release could miscompile with it.
# Add a version once the tests pass on it. Others get Numba's own compiler and public options.
LEAN_VERSIONS = ("0.62.0", "0.68.1")
IS_LEAN = numba.__version__ in LEAN_VERSIONS

# Without reference counts, a step puts no atomic operations on its arrays in its caller's loop.
STEP_OPTIONS = {"_nrt": False} if IS_LEAN else {}

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It may be called from Python and from other kernels."""
    dispatcher = _jit(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """A step that only kernels call. LLVM inlines it, and it has no cache entry."""
    return _step(function, inline=True)


def subroutine(function: Callable[..., Any]) -> Any:
    """Like `helper`, for a step that is too long to be copied to each of its calls."""
    return _step(function, inline=False)


def _step(function: Callable[..., Any], inline: bool) -> Any:
    if not IS_LEAN:
        return _jit(function, forceinline=inline)
    dispatcher = _jit(function, forceinline=inline, no_cpython_wrapper=True, **STEP_OPTIONS)
    # Numba would compile it once more for each constant that it is called with.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, *rest: template(
        tuple(map(numba.types.unliteral, args)), *rest
    )
    return dispatcher


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    if IS_LEAN:
        from floatcomp.kernels.jit.lean_compiler import LeanCompiler

        options |= {"pipeline_class": LeanCompiler, "no_cfunc_wrapper": True}
    return numba.njit(nogil=True, error_model="numpy", **options)(function)


# A child forked while another thread compiles would inherit a lock that nobody releases.
_lazy.fork_locks.append(global_compiler_lock)
