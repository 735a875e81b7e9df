"""Storage for compiled kernels, in the folder that Numba chooses.

Numba's own files miss edits to a callee in another module, ignore the bounds-check setting, trust
damaged content, and share an index that racing processes can mismatch. So each compiled signature
gets one self-checking file here, named after everything that shaped its code.
"""

import contextlib
import functools
import os
import pickle
import re
import sys
import uuid
from pathlib import Path
from typing import Any

import numba
import xxhash
from numba.core import config, serialize
from numba.core.caching import FunctionCache

_KERNELS = Path(__file__).parent
_IMPORT = re.compile(rb"^from floatcomp\.kernels(?:\.(\w+) import|\s+import ([\w, ]+))", re.M)
_DIGEST_BYTES = 8


def attach_cache(dispatcher: Any) -> None:
    """Give `dispatcher` a disk cache, unless no folder is writable or its source is missing."""
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _KernelCache(dispatcher.py_func)


@functools.cache
def _source_digest(path: Path) -> str:
    """A hash of a module and of every kernel module that it imports, directly or not."""
    source = path.read_bytes()
    digest = xxhash.xxh3_64(source)
    for module, modules in _IMPORT.findall(source):
        for name in (module or modules).decode().split(","):
            digest.update(_source_digest(_KERNELS / f"{name.split()[0]}.py").encode())
    return digest.hexdigest()


@functools.cache
def _announce_compiling() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("floatcomp: compiling kernels; later runs reuse them.", file=sys.stderr)


class _KernelFiles:
    """Stands in for Numba's `IndexDataCacheFile`."""

    def __init__(self, folder: str, function: Any) -> None:
        source = Path(function.__code__.co_filename)
        self._folder = Path(folder)
        self._name = f"{source.stem}.{function.__name__}"
        self._source = _source_digest(source)

    def _path(self, key: Any) -> Path:
        signature, processor, (_, closure) = key
        settings = numba.__version__, sys.implementation.cache_tag, config.BOUNDSCHECK
        identity = repr((signature, processor, closure, settings, self._source))
        return self._folder / f"{self._name}.{xxhash.xxh3_64_hexdigest(identity.encode())}.nbc"

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            content = self._path(key).read_bytes()
            digest, pickled = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if digest == xxhash.xxh3_64_digest(pickled):
                return pickle.loads(pickled)
        _announce_compiling()
        return None

    def save(self, key: Any, data: Any) -> None:
        pickled = serialize.dumps(data)
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(xxhash.xxh3_64_digest(pickled) + pickled)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Entries never go stale, as their names change with their sources."""


class _KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _KernelFiles(self._cache_path, function)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the next start-up, not this call
            super().save_overload(sig, data)


if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would inherit a lock that nobody releases.
    from numba.core.compiler_lock import global_compiler_lock

    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
