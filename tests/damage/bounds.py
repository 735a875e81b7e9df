"""Makes every stray access of a kernel an exception that no handler takes for damaged data."""

import os
import sys
from pathlib import Path


class OutOfBounds(BaseException):
    """Not an `Exception`, so that it passes through every `except` clause of the product."""


def check_bounds():
    """Call this before Numba is imported. Kernels then compile anew, into a cache of their own."""
    assert "numba" not in sys.modules
    cache = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parents[2] / "build"
    os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(Path(cache, "fuzz")))

    from llvmlite import ir
    from numba import types
    from numba.core.callconv import CPUCallConv
    from numba.np import arrayobj

    raise_error, wrap_around = CPUCallConv.return_user_exc, arrayobj.fix_integer_index

    def raise_loudly(self, builder, error, *arguments, **keywords):
        error = OutOfBounds if error is IndexError else error
        return raise_error(self, builder, error, *arguments, **keywords)

    def keep_negative(context, builder, kind, index, size):
        """A computed index below 0 is a mistake, though Numba would count it from the end."""
        if isinstance(index, ir.Constant) or builder.function.name.startswith("_ZN5numba"):
            return wrap_around(context, builder, kind, index, size)
        return context.cast(builder, index, kind, types.intp if kind.signed else types.uintp)

    CPUCallConv.return_user_exc, arrayobj.fix_integer_index = raise_loudly, keep_negative
