"""The xarray backend: netCDF and HDF5 files, read lazily from their archives.

xarray imports this module for every file that it opens, so the engine is imported only on use.
Its file manager closes and reopens archives, and carries them to Dask's workers.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray import backends
from xarray.core import indexing, utils

import floatcomp
from floatcomp import _extras, _lazy
from floatcomp._errors import FloatcompError, RefusedError
from floatcomp.container.header import MAGIC
from floatcomp.container.layout import Layout
from floatcomp.io import paths

_DECODING = (
    *("mask_and_scale", "decode_times", "decode_timedelta", "use_cftime"),
    *("concat_characters", "decode_coords", "drop_variables"),
)


class FloatcompBackend(backends.BackendEntrypoint):
    description = "Open netCDF and HDF5 files in floatcomp archives (.fcz)"
    supports_groups = True
    open_dataset_parameters = _DECODING  # `decode_cf=False` reaches only those that are listed

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if path := paths.as_path(filename_or_obj):
            return paths.is_archive(path)
        if isinstance(filename_or_obj, bytes | memoryview):
            return filename_or_obj[: len(MAGIC)] == MAGIC
        return utils.try_read_magic_number_from_file_or_path(filename_or_obj, len(MAGIC)) == MAGIC

    def open_dataset(
        self, filename_or_obj: Any, *, group: str | None = None, **keywords: Any
    ) -> xarray.Dataset:
        return _dataset(_open_store(filename_or_obj, group, keywords), keywords)

    def open_groups_as_dict(
        self, filename_or_obj: Any, *, group: str | None = None, **keywords: Any
    ) -> dict[str, xarray.Dataset]:
        stores = _walk("/", _open_store(filename_or_obj, group, keywords))
        return {name: _dataset(store, keywords) for name, store in stores}

    def open_datatree(self, filename_or_obj: Any, **keywords: Any) -> xarray.DataTree:
        groups = self.open_groups_as_dict(filename_or_obj, **keywords)
        tree = xarray.DataTree.from_dict(groups)
        tree.set_close(groups["/"].close)
        return tree


def _dataset(store: Any, keywords: dict[str, Any]) -> xarray.Dataset:
    decoding = {key: keywords[key] for key in keywords.keys() & _DECODING}
    return backends.StoreBackendEntrypoint().open_dataset(store, **decoding)


def _open_store(source: Any, group: str | None, keywords: dict[str, Any]) -> Any:
    """The `keywords` that are not xarray's own go to `open_file`."""
    keywords = {key: keywords[key] for key in keywords.keys() - _DECODING}
    if path := paths.as_path(source):
        source = path.expanduser().absolute()
    with floatcomp.open_file(source, unwrap=True, **keywords) as file:
        is_classic = file.read(3) == b"CDF"
        opening = source, file.fingerprint  # type: ignore[attr-defined]
    manage = functools.partial(backends.CachingFileManager, mode="r", kwargs=keywords)
    if is_classic:
        if group not in (None, "", "/"):
            raise ValueError(f"a netCDF-3 file has no groups, and so none called {group!r}")
        return _ClassicStore(manage(_reopen, *opening))
    return backends.H5NetCDFStore(manage(_reopen_hdf5, *opening), group=group, mode="r")


def _reopen(source: Any, fingerprint: int, mode: str, **keywords: Any) -> Any:
    file: Any = floatcomp.open_file(source, unwrap=True, **keywords)
    if file.fingerprint != fingerprint:
        file.close()
        raise FloatcompError(f"{source} has changed since this dataset was opened")
    return file


def _reopen_hdf5(source: Any, fingerprint: int, mode: str, **keywords: Any) -> Any:
    h5netcdf = _extras.load("h5netcdf", "xarray", "reading netCDF-4 with xarray")
    file = _reopen(source, fingerprint, mode, **keywords)
    try:
        return h5netcdf.File(file, mode, phony_dims="access", decode_vlen_strings=True)
    except OSError as error:
        name = source if isinstance(source, Path) else "the archive"
        raise RefusedError(
            f"{name} holds no netCDF or HDF5 file that can be read ({error}): "
            "floatcomp.open_file gives its contents to any other library"
        ) from error


def _walk(name: str, store: Any) -> Iterator[tuple[str, Any]]:
    yield name, store
    if isinstance(store, backends.H5NetCDFStore):
        for child in store.ds.groups:
            yield from _walk(f"{name.rstrip('/')}/{child}", store.get_child_store(child))


class _ClassicStore(backends.AbstractDataStore):
    """netCDF-3. SciPy's reader would load all of a file object at once, and lacks CDF-5."""

    def __init__(self, manager: Any) -> None:
        self._manager = manager
        with manager.acquire_context() as file:
            self._header = _lazy.load("floatcomp.frontends.mapped.netcdf3").read_header(file)

    def get_dimensions(self) -> dict[str, int | None]:
        return self._header.dimensions

    def get_attrs(self) -> dict[str, Any]:
        return _attributes(self._header.attributes)

    def get_encoding(self) -> dict[str, Any]:
        return {"unlimited_dims": {k for k, n in self._header.dimensions.items() if n is None}}

    def get_variables(self) -> dict[str, xarray.Variable]:
        variables = {}
        for name, dims, attrs, dtype, shape, start, is_record in self._header.variables:
            layout = Layout(dtype, shape, shape, offset=start)
            between = self._header.record_bytes - layout.row_bytes if is_record else 0
            array = _ClassicArray(self._manager, replace(layout, trail=between))
            lazy = indexing.LazilyIndexedArray(array)
            variables[name] = xarray.Variable(dims, lazy, _attributes(attrs))
        return variables

    def close(self) -> None:
        self._manager.close()


class _ClassicArray(backends.BackendArray):
    def __init__(self, manager: Any, layout: Layout) -> None:
        self._manager, self._layout = manager, layout
        self.shape, self.dtype = layout.shape, layout.dtype.newbyteorder("=")

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        with self._manager.acquire_context() as file:
            return np.asarray(file.read_array(self._layout, key), self.dtype)


def _attributes(stored: dict[str, Any]) -> dict[str, Any]:
    """As the netCDF library gives them: text as str, and a lone number as a scalar."""
    attrs = dict(stored)
    for name, value in stored.items():
        if isinstance(value, np.ndarray):
            attrs[name] = value[0] if value.size == 1 else value.astype(value.dtype.name)
        elif name != "_FillValue":  # which keeps the type of its variable
            attrs[name] = value.replace(b"\0", b"").decode(errors="replace")
    return attrs
