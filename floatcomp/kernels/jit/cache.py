"""Gives Numba's compiled kernels to `cache_files`, and takes them back.

Numba's own cache misses edits to a callee in another module, ignores the bounds-check setting,
trusts damaged content, shares an index that racing processes can mismatch, and will not read a
folder that it cannot write.
"""

import contextlib
import functools
import logging
import pickle
import sys
from pathlib import Path
from typing import Any

import numba

from floatcomp.kernels.jit import cache_files

_LOG = logging.getLogger(__name__)


class KernelCache:
    """Stands in for a dispatcher's cache. A failure here costs a compilation, never the call."""

    cache_path = None  # for `dispatcher.stats`

    def __init__(self, function: Any) -> None:
        self._stem = cache_files.stem(Path(function.__code__.co_filename), function.__name__)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        variant = signature, codegen.magic_tuple(), numba.config.BOUNDSCHECK, int(numba.config.OPT)
        return cache_files.name(self._stem, repr(variant))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            target_context.refresh()
            if pickled := cache_files.read(self._file_name(sig, target_context.codegen())):
                parts = pickle.loads(pickled)
                return numba.core.compiler.CompileResult._rebuild(target_context, *parts)
        except Exception:
            _LOG.debug("%s cannot be loaded", self._stem, exc_info=True)
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            if not data.library.has_dynamic_globals:  # those are addresses of this process
                pickled = numba.core.serialize.dumps(data._reduce())
                cache_files.write(self._file_name(sig, data.codegen), pickled)
        except Exception:
            _LOG.debug("%s cannot be saved", self._stem, exc_info=True)


@functools.cache
def _announce_compiling() -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):  # it may be None, or closed
        if sys.stderr.isatty():
            print("floatcomp: compiling kernels; later runs reuse them.", file=sys.stderr)
