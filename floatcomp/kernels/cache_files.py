"""The files of the kernel cache: `module.function.build.variant.nbc`, each with its own checksum.

The build stands for the sources and for the releases of Numba and Python, so an upgrade changes it.
The variant stands for the argument types and the processor.
"""

import contextlib
import functools
import re
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numba
import xxhash
from numba.misc.appdirs import user_cache_dir

_KERNELS = Path(__file__).parent
_IMPORT = re.compile(rb"^ *from floatcomp\.kernels(?:\.(\w+) import|\s+import ([\w, ]+))", re.M)
_DIGEST_BYTES = 8
_GRACE_SECONDS = 30 * 24 * 3600  # another installation may share the folder


@functools.cache
def _folders() -> list[Path]:
    """All are read, and the first that can be is written."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR) / "floatcomp"]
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
def _build(module: Path) -> str:
    """A hash that covers every kernel module that this one imports, directly or not."""
    source = module.read_bytes()
    digest = xxhash.xxh3_64(source)
    digest.update(f"{numba.__version__} {sys.implementation.cache_tag}".encode())
    for single, several in _IMPORT.findall(source):
        for imported in (single or several).decode().split(","):
            digest.update(_build(_KERNELS / f"{imported.split()[0]}.py").encode())
    return digest.hexdigest()


def stem(module: Path, function: str) -> str:
    return f"{module.stem}.{function}.{_build(module)}"


def name(stem: str, variant: str) -> str:
    return f"{stem}.{xxhash.xxh3_64_hexdigest(variant.encode())}.nbc"


def read(name: str) -> bytes | None:
    """None if there is no sound file of that name."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if digest == xxhash.xxh3_64_digest(content):
                return content
    return None


def write(name: str, content: bytes) -> None:
    """The file appears whole or not at all."""
    for folder in _folders():
        draft = folder / f"{uuid.uuid4().hex}.nbc"
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(xxhash.xxh3_64_digest(content) + content)
                draft.replace(folder / name)
            finally:
                draft.unlink(missing_ok=True)
            return _sweep(folder)


@functools.cache
def _sweep(folder: Path) -> None:
    """Delete what other builds and killed writers left, once it has lain unused for long."""
    for path in folder.glob("*.nbc"):
        with contextlib.suppress(OSError):
            status = path.stat()
            unused = time.time() - max(status.st_atime, status.st_mtime)
            if unused > _GRACE_SECONDS and not _is_current(path.name):
                path.unlink()


def _is_current(name: str) -> bool:
    module = _KERNELS / f"{name.partition('.')[0]}.py"
    return module.exists() and f".{_build(module)}." in name
