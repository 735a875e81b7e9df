"""Opens what the user gave as `base`: an array, a mapping of arrays, a file or an archive."""

import contextlib
import functools
import io
import os
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

import numpy as np

from floatcomp import _lazy
from floatcomp._array_likes import as_array
from floatcomp._errors import RefusedError
from floatcomp._text import printable
from floatcomp.codecs.float_formats import narrow_name
from floatcomp.container import Archive, Header
from floatcomp.container.array_map import Form
from floatcomp.container.header import MAGIC, Stated
from floatcomp.container.layout import Box, Layout
from floatcomp.container.stream import StreamReader
from floatcomp.engine import tiles
from floatcomp.engine.base import Base, Counterpart, is_used
from floatcomp.engine.cache import Cache
from floatcomp.engine.dumps import DumpArray
from floatcomp.engine.mapped.access import PlainFile
from floatcomp.engine.slicing import CACHE_BYTES, Access, TiledArray, read_part
from floatcomp.engine.view import Stretch, View, open_view
from floatcomp.frontends.contract import Hints, Options
from floatcomp.io import paths
from floatcomp.io.inputs import Input, Window, spooled
from floatcomp.io.source import Source

_ONE_THREAD = Access(threads=1)  # its tiles are fetched on the threads of the call
_MOST_NAME = 255
_READ_BYTES = 1 << 17  # so that the extra copy stays in the cache

Arrays = Mapping[str, Callable[[], Any]]  # each gives an array, its reader, or a part of a file


class _Contents(NamedTuple):
    arrays: Arrays
    view: Callable[[], View] | None = None  # of the bytes of its file, if it has one
    is_dump: bool = False


def name_of(base: Any) -> str:
    """What an archive calls its base. It is only for people: the values identify it."""
    if path := paths.as_path(base) or paths.as_path(getattr(base, "_path", None)):
        return path.name[-_MOST_NAME:].encode(errors="replace").decode() or "a file"
    return "a mapping of arrays" if isinstance(base, Mapping) else "the array in memory"


def is_base(file: Any, base: Any) -> bool:
    """Whether a path or an open file is the one that the base lies in."""
    with contextlib.suppress(OSError):
        status = path.stat() if (path := paths.as_path(file)) else paths.file_status(file)
        if isinstance(archive := getattr(base, "_archive", None), Archive):  # of `open` or `load`
            held = archive.source.status()
        else:
            held = _standing_in(given).stat() if (given := paths.as_path(base)) else None
        return bool(held and status and os.path.samestat(status, held))
    return False


def protect(base: Any, target: Any) -> None:
    """Refuse a target that holds the base, or what that was coded against in turn."""
    if is_base(target, base):
        raise ValueError("the target is the base, without which the archive could not be read")
    if hasattr(base, "_access"):  # what `open` or `load` gave
        protect(base._access.base, target)
    for each in base.values() if isinstance(base, dict) else ():
        protect(each, target)


def attach(archive: Archive | StreamReader, access: Access) -> None:
    """Give an archive the base that it needs, once all the values that it used are found there."""
    if not (header := archive.header).base or not isinstance(archive, Archive):
        return
    if any(is_used(header, entry) for entry in archive.entries):
        if access.base is None:
            raise RefusedError(
                f"the archive was coded against a base, {printable(header.base)}: "
                "give that, or its archive, as base=PATH"
            )
        archive.base = open_base(header, access.base)
        archive.base.check(archive.entries, access.threads)


def open_base(header: Header, base: Any) -> Base:
    """For coding or decoding the arrays of `header`."""
    with contextlib.ExitStack() as stack:
        arrays, view, is_dump = _open(base, stack)

        def find(name: str, model: Layout | Form) -> Counterpart | None:
            if len(arrays) == 1 and "" in (name, *arrays):
                name = next(iter(arrays))
            if name in arrays and (found := _counterpart(arrays[name](), model)):
                return found
            # A raw dump says nothing of its layout, so it is taken to have that of the other.
            by_place = is_dump or header.holds.is_dump
            if by_place and view and isinstance(model, Layout) and model.end <= view().size:
                return _counterpart(DumpArray(view(), model), model)
            return None

        opened = Base(header, name_of(base), find)
        opened.close = weakref.finalize(opened, stack.pop_all().close)
        return opened


def _open(base: Any, stack: contextlib.ExitStack) -> _Contents:
    if isinstance(base, Mapping):
        return _Contents({name: functools.partial(base.__getitem__, name) for name in base})
    if isinstance(base, bytes):
        return _open_archive(base, stack)
    if isinstance(base, io.IOBase):
        raise TypeError(
            "a base cannot be an open file: pass its path, or what floatcomp.load gives"
        )
    if not (given := paths.as_path(base)):
        array = base if hasattr(base, "_parts") else as_array(base)
        return _Contents({"": lambda: array})
    if not (path := _standing_in(given)).is_file():
        raise RefusedError(f"the base, {printable(given)}, is missing")
    with paths.naming(path):
        source = stack.enter_context(contextlib.closing(Source(path)))
        if source.read(0, len(MAGIC)) == MAGIC:
            return _open_archive(path, stack)
        return _open_file(_view(source), stack)


def _standing_in(path: Path) -> Path:
    """After `--rm`, a file's archive serves in its place, or the other way round."""
    other = path.with_suffix("") if paths.is_archive(path) else Path(f"{path}{paths.SUFFIX}")
    return other if not path.exists() and other.exists() else path


def _open_archive(origin: Path | bytes, stack: contextlib.ExitStack) -> _Contents:
    with _lazy.importing:
        from floatcomp._api import array_reader, named_arrays

    archive = stack.enter_context(Archive(origin, without_index="scan"))
    header, access, cache = archive.header, _ONE_THREAD, Cache(CACHE_BYTES)
    if any(is_used(header, entry) for entry in archive.entries):
        raise RefusedError(
            f"this base has a base of its own, {printable(header.base)}. Restore it first, or "
            "pass what floatcomp.load or floatcomp.open gives for it with that base"
        )
    if header.kept or header.holds.is_dump:  # it does not know the arrays of its file
        return _open_file(open_view(archive, access, cache, unwrap=not header.kept), stack)
    arrays: Arrays = {}
    if header.array_map or header.holds.loads:
        arrays = named_arrays.members(archive, access, cache)[0]
    elif header.holds.is_one_array:
        arrays = {"": lambda: array_reader.open_parts(archive, Stated(), access, cache)[0]}
    view = functools.cache(lambda: open_view(archive, access, cache, unwrap=True))
    return _Contents(arrays, view if header.holds.is_file else None)


def _open_file(view: View, stack: contextlib.ExitStack) -> _Contents:
    with _lazy.importing:
        from floatcomp.frontends.detect import detect

    file = cast(BinaryIO, Window(view.size, view.fill))
    with detect(Input(file), Options(), Hints(), unwrap=False) as found:
        header = found.header
        if found.plan.streams:
            view = _view(Source(spooled(found.stream, stack)))
    if header.array_map:
        arrays = PlainFile(header.array_map, view.fill, _ONE_THREAD, Cache(CACHE_BYTES)).named()
    else:
        named = zip(header.names or [""] * (header.kind == "npy"), header.arrays, strict=False)
        arrays = {name: functools.partial(DumpArray, view, layout) for name, layout in named}
    return _Contents(arrays, lambda: view, header.holds.is_dump)


def _view(source: Source) -> View:
    def fill(offset: int, out: memoryview) -> None:
        for at in range(0, len(out), _READ_BYTES):
            part = out[at : at + _READ_BYTES]
            if len(data := source.read(offset + at, len(part))) < len(part):
                raise RefusedError("the base became shorter while it was read")
            part[:] = data

    return View([Stretch(0, source.size, fill)])


def _counterpart(source: Any, model: Layout | Form) -> Counterpart | None:
    """None unless it has the model's shape, and its dtype in either byte order."""
    source = getattr(source, "_parts", [source])[0]  # of a reader
    if isinstance(source, TiledArray | DumpArray):
        dtype, shape = source.layout.dtype, source.layout.user_shape

        def read(box: Box, out: np.ndarray) -> None:
            read_part(source, [range(each.start, each.stop) for each in box], out)
    else:
        values = np.asarray(as_array(source))
        dtype, shape = values.dtype, values.shape

        def read(box: Box, out: np.ndarray) -> None:
            tiles.copy_bits(out, values[box])

    same_type = dtype == model.dtype or (not dtype.names and dtype.newbyteorder() == model.dtype)
    fits = same_type and narrow_name(dtype) == narrow_name(model.dtype)
    return (dtype, read) if fits and shape == model.user_shape else None


@contextlib.contextmanager
def writing(header: Header, options: Options, base: Any) -> Iterator[tuple[Header, Options]]:
    """The header with the name of the base, if there is one, and options that code against it."""
    if base is None:
        yield header, options
        return
    if options.codec != "auto":
        raise ValueError(f"the codec {options.codec!r} knows no base: leave out one of the two")
    header = replace(header, base=name_of(base))
    with contextlib.closing(open_base(header, base)) as opened:
        yield header, replace(options, base=opened)
