"""Gives Numba's compiled kernels to `cache_files`, and takes them back.

Numba's own cache misses edits to a callee in another module, ignores the bounds-check setting,
trusts damaged content, shares an index that racing processes can mismatch, and will not read a
folder that it cannot write.
"""

import logging
import pickle
from pathlib import Path
from typing import Any

from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from floatcomp.kernels.jit import cache_files

_LOG = logging.getLogger(__name__)


def attach_cache(dispatcher: Any) -> None:
    dispatcher._cache = _KernelCache(dispatcher.py_func)


class _KernelCache(NullCache):
    """A failure here costs a compilation, never the call."""

    def __init__(self, function: Any) -> None:
        self._stem = cache_files.stem(Path(function.__code__.co_filename), function.__name__)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        variant = signature, codegen.magic_tuple(), config.BOUNDSCHECK, int(config.OPT)
        return cache_files.name(self._stem, repr(variant))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            target_context.refresh()
            pickled = cache_files.read(self._file_name(sig, target_context.codegen()))
            return pickled and CompileResult._rebuild(target_context, *pickle.loads(pickled))
        except Exception:
            _LOG.debug("%s cannot be loaded", self._stem, exc_info=True)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            if not data.library.has_dynamic_globals:  # those are addresses of this process
                pickled = serialize.dumps(data._reduce())
                cache_files.write(self._file_name(sig, data.codegen), pickled)
        except Exception:
            _LOG.debug("%s cannot be saved", self._stem, exc_info=True)
