"""The files of the kernel cache: `module.function.build.variant.nbc`, each with a checksum.

The build stands for the sources and for the releases of Numba and Python, so an upgrade changes it.
The variant stands for the argument types and the processor.
"""

import ast
import contextlib
import functools
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import numba
import xxhash
from numba.misc.appdirs import user_cache_dir

_KERNELS = Path(__file__).parents[1]
_PACKAGE = _KERNELS.parent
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
    """A hash that covers every module of ours that this one imports, directly or not."""
    digest = xxhash.xxh3_64(f"{numba.__version__} {sys.implementation.cache_tag}".encode())
    modules = [module]
    for path in modules:  # grows as imports are found
        source_hash, imported = _parse(path)
        digest.update(source_hash)
        modules += [other for other in imported if other not in modules]
    return digest.hexdigest()


@functools.cache
def _parse(module: Path) -> tuple[bytes, list[Path]]:
    """The hash of a module's source, and the modules of ours that it imports."""
    source = module.read_bytes()
    found = map(_defining_module, _imported_names(ast.parse(source), module))
    return xxhash.xxh3_64_digest(source), list(dict.fromkeys(filter(None, found)))


def _imported_names(node: ast.AST, module: Path) -> Iterator[Path]:
    """Each name that a statement imports at any depth, as a path."""
    if isinstance(node, ast.Import):
        yield from (_PACKAGE.parent.joinpath(*alias.name.split(".")) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        start = module.parents[node.level - 1] if node.level else _PACKAGE.parent
        origin = start.joinpath(*(node.module or "").split("."))
        yield from (origin / alias.name for alias in node.names)
    for block in ("body", "orelse", "handlers", "finalbody"):
        for statement in getattr(node, block, ()):
            yield from _imported_names(statement, module)


def _defining_module(name: Path) -> Path | None:
    """The source of a module of ours, or of the module that holds a name."""
    if not name.is_relative_to(_PACKAGE):
        return None
    files = (file for n in (name, name.parent) for file in (n / "__init__.py", Path(f"{n}.py")))
    return next(filter(Path.is_file, files), None)


def stem(module: Path, function: str) -> str:
    return f"{module.parent.name}-{module.stem}.{function}.{_build(module)}"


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
    module = _KERNELS / f"{name.partition('.')[0].replace('-', '/')}.py"
    return module.exists() and f".{_build(module)}." in name
