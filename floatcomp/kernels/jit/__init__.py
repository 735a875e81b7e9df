"""The one way to make a kernel: no GIL, no fastmath, and a disk cache that can be trusted.

The cache and the lean compiler lean on Numba's internals. Where a release of Numba has changed
those, kernels do without them: they take longer to start, and give the same results.
"""

import contextlib
import functools
import logging
import os
import sys
from collections.abc import Callable
from typing import Any

import numpy.ma
from numba import njit, types
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

from floatcomp import _lazy

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LOG = logging.getLogger(__name__)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use. It may be called from Python and from other kernels.

    One that allocates or returns arrays takes over twice as long to compile: pass them in.
    """
    dispatcher = njit(**_OPTIONS, pipeline_class=_Compiler)(function)
    try:
        from floatcomp.kernels.jit.cache import attach_cache

        attach_cache(dispatcher)
    except Exception:
        _LOG.debug("%s has no cache", function.__name__, exc_info=True)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """A step that only kernels call. LLVM inlines it; it has no wrapper and no cache entry.

    It must not allocate, since it is compiled without reference counting: that keeps atomic
    operations on its array arguments out of the caller's loop.
    """
    return _step(function, _Compiler, inline=True)


def subroutine(function: Callable[..., Any]) -> Any:
    """Like `helper`, for a step that is too long to be copied to each of its calls."""
    return _step(function, _Compiler, inline=False)


def _step(function: Callable[..., Any], compiler: type, inline: bool) -> Any:
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": inline, "_nrt": False}
    dispatcher = njit(**options, pipeline_class=compiler)(function)
    # Numba would compile it once more for each constant that it is called with.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, *rest: template(
            tuple(map(types.unliteral, args)), *rest
        )
    return dispatcher


class _Compiler(Compiler):
    """Tries the lean compiler. Numba's own does what that cannot, and reports any real error."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._make_lean = lambda lean: lean(*arguments, **keywords)

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        _announce_compiling()
        if lean := _lean_compiler():
            try:
                return self._make_lean(lean).compile_extra(function)
            except Exception:
                _LOG.debug("%s takes Numba's own compiler", function.__name__, exc_info=True)
        return super().compile_extra(function)


@functools.cache
def _lean_compiler() -> type | None:
    """The lean compiler, if it passes a trial with this release of Numba."""
    try:
        from floatcomp.kernels.jit.lean_compiler import LeanCompiler

        larger = _step(lambda a, b: max(a, b), LeanCompiler, inline=True)
        if njit(**_OPTIONS, pipeline_class=LeanCompiler)(lambda a: larger(a, 7))(5) != 7:
            raise ArithmeticError("the trial gave a wrong result")
    except Exception:
        _LOG.debug("all kernels take Numba's own compiler", exc_info=True)
        return None
    return LeanCompiler


@functools.cache
def _announce_compiling() -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):  # it may be None, or closed
        if sys.stderr.isatty():
            print("floatcomp: compiling kernels; later runs reuse them.", file=sys.stderr)


# A child forked while another thread compiles would inherit a lock that nobody releases.
_lazy.fork_locks.append(global_compiler_lock)
