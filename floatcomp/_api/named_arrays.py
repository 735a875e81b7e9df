"""`save` and `load`."""

import contextlib
import functools
import itertools
import zipfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any, BinaryIO, Self, cast

import numpy as np

from floatcomp._api import arguments, bases
from floatcomp._api.array_reader import ArrayReader, open_archive, tiled_arrays
from floatcomp._api.compression import compress
from floatcomp._api.file_compression import modelled, write_archive
from floatcomp._api.info import Info
from floatcomp._errors import FloatcompError, RefusedError
from floatcomp._kinds import KINDS, NAMED
from floatcomp.container import Archive, Header, check_limit, literals
from floatcomp.container.slabs import found_slabs
from floatcomp.engine import losses
from floatcomp.engine.cache import Cache
from floatcomp.engine.mapped.access import MappedFile
from floatcomp.engine.slicing import CACHE_BYTES, Access, TiledArray
from floatcomp.engine.view import Stretch, View, open_view
from floatcomp.frontends.contract import Options
from floatcomp.frontends.detect import Detected
from floatcomp.frontends.mapped import safetensors
from floatcomp.frontends.mapped.arrange import arrange
from floatcomp.frontends.mapped.found import contiguous
from floatcomp.io import paths, targets
from floatcomp.io.inputs import Input, Window
from floatcomp.io.paths import PathOrFile


def save(
    target: PathOrFile,
    arrays: Mapping[str, Any],
    *,
    attrs: Mapping[str, Any] | None = None,
    base: Any = None,
    level: int = 5,
    threads: int | None = None,
    overwrite: bool = False,
) -> Info:
    """Write named arrays to one archive, for `load`. Equal arrays are stored once.

    Args:
        target: A path, which gets the archive only once it is whole, or a binary file.
        arrays: Names and their arrays, such as a solver's fields or a model's `state_dict()`.
        attrs: Numbers, strings, small arrays, and lists or dicts of them. Nothing is pickled.
        base: An earlier state to code against, which reading then needs too: a mapping of
            arrays, or the path of a file or archive that holds them.
        level: From 1 (fastest) to 9 (smallest).
        threads: By default, as many as the process has cores.
        overwrite: Replace a target that exists.
    """
    options, threads = Options(arguments.level(level)), arguments.threads(threads)
    named, packed_attrs = arguments.named_arrays(arrays), literals.pack_attrs(attrs)
    bases.protect(base, target)
    # The arrays, one after another, are coded as any file of many arrays is.
    found, stretches, end = [], [], 0
    for name, values in named.items():
        stored = values.T if (fortran := values.flags.fnc) else values
        found.append(contiguous(name, values.dtype, stored.shape, end, fortran=fortran))
        stretches.append(Stretch(end, end := end + values.nbytes, functools.partial(_fill, stored)))
    if not end:  # a map needs a file
        stretches, end = [Stretch(0, 1, functools.partial(_fill, np.zeros(1, "u1")))], 1
    source = Input(cast(BinaryIO, Window(end, View(stretches).fill)))
    plan = arrange(NAMED, found, source, options.level)
    if plan.notes:
        raise ValueError(
            f"some arrays cannot be saved: {plan.notes[0].partition('because of ')[2]}"
        )
    header = Header(NAMED, file_bytes=end, array_map=plan.array_map, attrs=packed_attrs)
    with (
        bases.writing(header, options, base) as (header, options),
        targets.writing(target, overwrite, None) as write,
    ):
        return write_archive(Detected(source, plan, header), options, threads, write)


def _fill(values: np.ndarray, offset: int, out: memoryview) -> None:
    """From the bytes that the array would have in C order."""
    size = values.itemsize
    items = values.view(f"V{size}")  # which keeps the padding of records
    flat = items.reshape(-1) if items.flags.c_contiguous else items.flat
    data = flat[offset // size : -(-(offset + len(out)) // size)].view(np.uint8)
    out[:] = data[offset % size :][: len(out)].data


def load(
    source: Any,
    *,
    base: Any = None,
    partial: bool = False,
    threads: int | None = None,
    max_bytes: int | None = None,
) -> "NamedArrays":
    """Open an archive of `save`, of appended mappings, or of an .npz or safetensors file.

    Args:
        source: A path, bytes, or a seekable binary file, which is left open.
        base: What it was coded against, if anything.
        partial: Accept a cut or recovered archive, with NaN or zeros for what was lost.
        threads: By default, as many as the process has cores.
        max_bytes: Refuse to read a selection, or a chunk, larger than this.

    Returns:
        A mapping from names to readers like that of `open`: `load(path)["u"][3, ::2]`.
    """
    return NamedArrays(source, arguments.access(threads, max_bytes, partial, base))


class NamedArrays(Mapping[str, ArrayReader]):
    """Made by `floatcomp.load`. Nothing is decoded until an array is indexed."""

    def __init__(self, origin: Any, access: Access) -> None:
        self._access, self._cache = access, Cache(CACHE_BYTES)
        with open_archive(origin, access) as archive:
            self._archive, header = archive, archive.header
            if header.holds.loads or header.is_blank:
                self._members, self.attrs = members(archive, access, self._cache)
            elif header.kept and KINDS[header.kept].loads:
                self._members, self.attrs = members(modelled(archive, access), access, self._cache)
            else:
                raise header.wrong_kind("named arrays")
        self._path = archive.source.path and archive.source.path.absolute()
        self.complete = losses.is_whole(archive)

    def __getitem__(self, name: str) -> ArrayReader:
        with paths.naming(self._path):
            parts = [self._members[name]()]
        return ArrayReader(self._archive, parts, self._access, self._cache, _reopened, name)

    def __contains__(self, name: object) -> bool:
        return name in self._members

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)

    def close(self) -> None:
        self._archive.close()
        self._cache.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._path is None:
            raise TypeError("only arrays that were opened by their path can be pickled")
        return NamedArrays, (self._path, self._access)

    def __repr__(self) -> str:
        shown = ", ".join(map(repr, itertools.islice(self, 8))) + ", ..." * (len(self) > 8)
        return f"<floatcomp arrays{'' if self.complete else ', incomplete'}: {shown}>"


def _reopened(origin: Any, name: str, access: Access) -> ArrayReader:
    return NamedArrays(origin, access)[name]


def members(
    archive: Archive, access: Access, cache: Cache
) -> tuple[dict[str, Callable[[], Any]], dict[str, Any]]:
    """What opens each array, by its name; and the attributes."""
    header, attrs = archive.header, literals.unpack_attrs(archive.header.attrs)
    if header.kind == "array":
        part = tiled_arrays(archive, access, cache).__getitem__
        return {name: functools.partial(part, k) for k, name in enumerate(header.names)}, attrs
    view = functools.cache(lambda: open_view(archive, access, cache, unwrap=True))

    def file() -> BinaryIO:
        return cast(BinaryIO, Window(view().size, view().fill))

    if not header.array_map:
        return _npz_members(archive, file, access, cache), attrs
    found = MappedFile(archive, access, cache).named()
    if header.kind == "safetensors":
        with _reading("the list of its tensors"):
            tensors, attrs, _ = safetensors.read_header(file())
        found = {name: found.get(name) or functools.partial(_unmodelled, name) for name in tensors}
    return found, attrs


def _unmodelled(name: str) -> None:
    raise RefusedError(f"NumPy has no array like {name!r}: read it through floatcomp.open_file")


def _npz_members(
    archive: Archive, file: Callable[[], BinaryIO], access: Access, cache: Cache
) -> dict[str, Callable[[], Any]]:
    def through_numpy(name: str) -> TiledArray:
        """For a member that has no tiles, or none that are known by its name."""
        with _reading(f"the member {name!r}"), zipfile.ZipFile(file()) as members:
            check_limit(members.getinfo(f"{name}.npy").file_size, access.max_bytes)
            values = np.lib.format.read_array(members.open(f"{name}.npy"), allow_pickle=False)
            return tiled_arrays(Archive(compress(values, level=1)), access, Cache(CACHE_BYTES))[0]

    names, layouts = archive.header.names, archive.header.arrays
    if not names:  # release 1.0 stored none, and no layout for an empty array
        with _reading("the list of its members"):
            listed = sorted(zipfile.ZipFile(file()).infolist(), key=lambda m: m.header_offset)
        names = tuple(m.filename[:-4] for m in listed if m.filename.endswith(".npy"))
        layouts = layouts if len(layouts) == len(names) else ()
    found: dict[str, Any] = {name: functools.partial(through_numpy, name) for name in names}
    for name, layout, slabs in zip(names, layouts, found_slabs(archive), strict=False):
        if archive.summary or sum(slab.rows for slab in slabs) == layout.rows:
            found[name] = functools.partial(TiledArray, archive, layout, slabs, access, cache)
    return found


@contextlib.contextmanager
def _reading(what: str) -> Iterator[None]:
    """Around a library that parses the original file, which may have been damaged to begin with."""
    try:
        yield
    except FloatcompError:
        raise
    except Exception as error:
        raise RefusedError(f"{what} cannot be read: {error}") from None
