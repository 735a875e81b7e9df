"""Every way to read a golden file, and a digest of the result that no library's version affects."""

import contextlib
import gzip
import hashlib
import io
import sys
import tempfile
import zipfile

import numpy as np

import floatcomp
from floatcomp import fpc, numpress, tables
from tests.archives import Pipe, bits, guess, unpack

THREADS = 2
_SPECTRUM = (
    "index id scan_number ms_level retention_time polarity centroided precursor_mz "
    "precursor_charge precursor_intensity isolation_mz arrays"
)
_CHROMATOGRAM = "index id precursor_mz product_mz time_unit arrays"


def with_order(values):
    return values, bool(values.flags.fnc)


def parts_of(array):
    """The whole, and slices that leave some chunks out."""
    return [array[...], *([array[1::3], array[..., -1:]] if array.ndim else [])]


def each_column(table):
    """Given a table, or the bytes of one."""
    if isinstance(table, bytes):
        names = _column_names(tables.decompress(table))
        return [tables.decompress(table, columns=[name], threads=THREADS) for name in names]
    pick = table.select if hasattr(table, "schema") else table.__getitem__
    return [pick([name]) for name in _column_names(table)]


def _column_names(table):
    return list(table.schema.names if hasattr(table, "schema") else table.columns)


def _partial(data):
    """The keyword for an archive that was recovered, and none for any other."""
    with contextlib.suppress(floatcomp.FloatcompError):
        if any("recovered" in notice for notice in floatcomp.inspect(data).notices):
            return {"partial": True}
    return {}


def _decompress(data):
    return with_order(floatcomp.decompress(data, threads=THREADS, **guess(data), **_partial(data)))


def _open(data):
    with floatcomp.open(data, threads=THREADS, **guess(data), **_partial(data)) as array:
        return parts_of(array), array.complete != bool(_partial(data))


def _inspect(data):
    info = floatcomp.inspect(data)
    return info.kind, info.shape, info.chunks, info.original_bytes, len(info.notices)


def _spectra(data):
    def fields(record, names):
        return {name: getattr(record, name) for name in names.split()}

    with floatcomp.ms.open(data, threads=THREADS) as run:
        # Backwards and by id, so that each one is looked up.
        spectra = [run.by_id(name) for name in run.table()["id"][::-1]]
        traces = [fields(trace, _CHROMATOGRAM) for trace in run.chromatograms]
        return [fields(spectrum, _SPECTRUM) for spectrum in spectra], traces


def _rounded_spectra(data):
    """The last bits of Numpress slof are those of the local `exp`."""
    spectra, traces = _spectra(data)
    for arrays in (spectrum["arrays"] for spectrum in spectra):
        arrays["intensity array"] = arrays["intensity array"].astype("f4")
    return spectra, traces


def _load(data, base=None):
    with floatcomp.load(data, base=base, threads=THREADS) as arrays:
        return {name: parts_of(array) for name, array in arrays.items()}, arrays.attrs


def _against_base(data):
    from tests.samples.checkpoints import base_of

    base = base_of(data)
    return _load(data, base) if isinstance(base, dict) else floatcomp.decompress(data, base=base)


def _zarr(data):
    import zarr

    import floatcomp.numcodecs
    import floatcomp.zarr  # noqa: F401

    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(data)).extractall(folder)
        return zarr.open_array(folder, mode="r")[...]


READERS = {
    "inspect": _inspect,
    "verify": lambda data: floatcomp.verify(data, threads=THREADS),
    "verify a pipe": lambda data: floatcomp.verify(Pipe(data), threads=THREADS),
    "decompress": _decompress,
    "open": _open,
    "load": _load,
    "base": _against_base,
    "bfloat16": _decompress,
    "restore": lambda data: unpack(data, threads=THREADS, **_partial(data)),
    "pipe": lambda data: unpack(data, Pipe, threads=THREADS, **_partial(data)),
    "bam": lambda data: gzip.decompress(unpack(data)),  # the local zlib picks the deflated bytes
    "regions": lambda data: list(floatcomp.alignments.open(data).fetch("chr1", 300, 400)),
    "spectra": _spectra,
    "rounded spectra": _rounded_spectra,
    "arrow": lambda data: tables.decompress(data, threads=THREADS),
    "arrow columns": each_column,
    "pandas": lambda data: tables.decompress(data, threads=THREADS),
    "pandas columns": each_column,
    "zarr": _zarr,
    "fpc": fpc.decode,
    "linear": numpress.decode_linear,
    "pic": numpress.decode_pic,
    "slof": lambda data: numpress.decode_slof(data).astype("f4"),
}
EXTRAS = dict.fromkeys(("load", "base", "bfloat16"), "ml_dtypes")
EXTRAS |= {"arrow": "pyarrow", "pandas": "pandas", "zarr": "zarr"}


def read(reader, data):
    """What the reader returns, or the class of its refusal."""
    try:
        return READERS[reader](data)
    except (floatcomp.CorruptDataError, floatcomp.UnsupportedFormatError) as error:
        return next(kind for kind in type(error).__mro__ if kind.__module__ == "floatcomp")


def digest(result):
    """For bytes, the start of their SHA-256. For a refusal, its name."""
    if isinstance(result, type):
        return result.__name__
    data = result if isinstance(result, bytes) else ascii(_plain(result)).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def _plain(thing):
    if isinstance(thing, list | tuple):
        return [_plain(part) for part in thing]
    if isinstance(thing, dict):
        return sorted((key, _plain(value)) for key, value in thing.items())
    if isinstance(thing, np.ma.MaskedArray):
        parts = thing.data, np.ma.getmaskarray(thing), np.asarray(thing.fill_value), thing.hardmask
        return _plain(parts)
    if isinstance(thing, np.ndarray) and thing.dtype.hasobject:
        return [(type(item).__name__, str(item)) for item in thing]
    if isinstance(thing, np.ndarray):
        return _dtype(thing.dtype), thing.shape, digest(bits(thing))
    if hasattr(thing, "schema"):
        return _arrow(thing)
    return _frame(thing) if hasattr(thing, "iloc") else thing


def _dtype(dtype):
    if dtype.subdtype:
        return _dtype(dtype.base), dtype.shape
    fields = [(name, _dtype(dtype[name]), *dtype.fields[name][1:]) for name in dtype.names or ()]
    return dtype.str, fields


def _arrow(table):
    pa = sys.modules["pyarrow"]

    def values(array):
        if pa.types.is_dictionary(array.type):
            return values(array.indices), values(array.dictionary)
        if pa.types.is_floating(array.type) or pa.types.is_temporal(array.type):
            array = array.view(pa.binary(array.type.byte_width))
        return array.to_pylist()

    whole = (c.combine_chunks() if isinstance(c, pa.ChunkedArray) else c for c in table.columns)
    fields = [
        (each.name, str(each.type), each.nullable, each.metadata or {}) for each in table.schema
    ]
    return type(table).__name__, table.schema.metadata or {}, fields, list(map(values, whole))


def _frame(frame):
    def values(series):
        dtype = series.dtype
        if isinstance(dtype, np.dtype):
            return _plain(series.to_numpy())
        categories = dtype.name == "category" and (values(dtype.categories), dtype.ordered)
        return dtype.name, categories, list(map(str, series))

    def labels(index):
        levels = [values(index.get_level_values(k)) for k in range(index.nlevels)]
        return type(index).__name__, list(index.names), getattr(index, "freqstr", None), levels

    columns = [values(column) for _, column in frame.items()]
    return labels(frame.index), labels(frame.columns), columns, frame.attrs
