"""The disk cache of compiled kernels.

Numba's own misses edits to a callee in another module, ignores the bounds-check setting, trusts
damaged content, shares an index that racing processes can mismatch, and will not read a folder that
it cannot write. Here each compiled signature is one self-checking file, named after everything that
shaped its code.
"""

import contextlib
import functools
import os
import pickle
import re
import sys
import tempfile
import uuid
from pathlib import Path
from typing import Any

import numba
import xxhash
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.misc.appdirs import user_cache_dir

_KERNELS = Path(__file__).parent
_IMPORT = re.compile(rb"^from floatcomp\.kernels(?:\.(\w+) import|\s+import ([\w, ]+))", re.M)
_DIGEST_BYTES = 8


def attach_cache(dispatcher: Any) -> None:
    """Give `dispatcher` a disk cache, unless its source is missing."""
    with contextlib.suppress(OSError):
        dispatcher._cache = _KernelCache(dispatcher.py_func)


@functools.cache
def _folders() -> list[Path]:
    """All are read, and the first that can be is written."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR) / "floatcomp"]
    user_folder = Path(user_cache_dir("floatcomp", appauthor=False))
    return [_KERNELS / "__pycache__", *[user_folder] * user_folder.is_absolute()]


def writable_folder() -> Path | None:
    """Where newly compiled kernels will go."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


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


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class _KernelCache(NullCache):
    def __init__(self, function: Any) -> None:
        source = Path(function.__code__.co_filename)
        self._name = f"{source.stem}.{function.__name__}"
        self._source = _source_digest(source)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        settings = numba.__version__, sys.implementation.cache_tag, config.BOUNDSCHECK
        identity = repr((signature, codegen.magic_tuple(), settings, self._source))
        return f"{self._name}.{xxhash.xxh3_64_hexdigest(identity.encode())}.nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._file_name(sig, target_context.codegen())
        for folder in _folders():
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            digest, pickled = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if digest == xxhash.xxh3_64_digest(pickled):
                return CompileResult._rebuild(target_context, *pickle.loads(pickled))
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if data.library.has_dynamic_globals:  # its code holds addresses of this process
            return
        name, pickled = self._file_name(sig, data.codegen), serialize.dumps(data._reduce())
        for folder in _folders():
            with contextlib.suppress(OSError):  # that costs the next start-up, not this call
                return _write_whole(folder / name, xxhash.xxh3_64_digest(pickled) + pickled)


if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would inherit a lock that nobody releases.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )
