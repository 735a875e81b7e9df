"""What other libraries hand over returns with its meaning, or is refused before it is written."""

import array
import collections
import datetime
import importlib
import io
import json
import pathlib
import zoneinfo
from decimal import Decimal

import numpy as np
import pytest

import floatcomp
from floatcomp import codecs, compress, decompress
from floatcomp.container import literals
from tests.archives import assert_same, field

STAMP = 1_700_000_000_123_456_789
GAPPY = np.ma.array([1.0, -999.0], mask=[False, True])


class Calibrated(np.ndarray):
    def __array_finalize__(self, source):
        self.gain = 2.5


def scaled_fits_table(fits):
    column = fits.Column("x", "I", bzero=2**15, array=np.array([1, 40_000], "u2"))
    fits.BinTableHDU.from_columns([column]).writeto(file := io.BytesIO())
    return fits.getdata(io.BytesIO(file.getvalue()))


REFUSED = [
    ("numpy", "would change", lambda np: [STAMP, 0.5]),
    ("numpy", "would change", lambda np: [[0.5, 1], (2, STAMP)]),
    ("numpy", "would change", lambda np: [-1, 2**63 + 1]),
    ("numpy", "would change", lambda np: collections.deque([np.int64(STAMP), 0.5])),
    ("numpy", "would change", lambda np: [np.array([STAMP]), np.array([0.5])]),
    ("numpy", "would change", lambda np: [1.5, "a"]),
    ("numpy", "would change", lambda np: [np.timedelta64(1, "s"), 5]),
    ("numpy", "'gain'", lambda np: np.ones(2).view(Calibrated)),
    ("numpy", "'gain'", lambda np: np.ma.array(np.ones(2).view(Calibrated))),
    ("astropy.units", "unit", lambda units: np.ones(2) * units.km),
    ("astropy.units", "unit", lambda units: [[1 * units.km, 1 * units.m]]),
    ("astropy.utils.masked", "mask", lambda masked: masked.Masked(GAPPY)),
    ("astropy.table", "unit", lambda table: table.MaskedColumn(GAPPY, unit="K")),
    ("astropy.table", "unit", lambda table: table.Table({"x": [1.0]}, units={"x": "K"})),
    ("astropy.table", "mask", lambda table: table.Table({"x": GAPPY})),
    ("astropy.io.fits", "scaling", scaled_fits_table),
    ("pint", "unit", lambda pint: pint.Quantity(np.ones(2), "km")),
    ("pandas", "column types", lambda pd: pd.DataFrame({"time": [STAMP], "x": [0.5]})),
    ("pandas", "labels", lambda pd: pd.DataFrame({"x": [0.5]})),
    ("pandas", "labels", lambda pd: pd.Series([0.5], ["Oslo"])),
    ("pandas", "missing", lambda pd: pd.Series([STAMP, None], dtype="Int64")),
    ("pandas", "missing", lambda pd: pd.array([0.5, None], "Float64")),
    ("pandas", "missing", lambda pd: pd.Index([1, None], dtype="int64[pyarrow]")),
    ("pandas", "categories", lambda pd: pd.Categorical([1, 2])),
    ("pandas", "time zone", lambda pd: pd.date_range("2024", periods=2, tz="Asia/Tokyo")),
    ("pyarrow", "nulls", lambda pa: pa.chunked_array([[STAMP, None]])),
    ("pyarrow", "time zone", lambda pa: pa.array([1], pa.timestamp("s", "Asia/Tokyo"))),
    ("pyarrow", "categories", lambda pa: pa.array([1, 1]).dictionary_encode()),
    ("pyarrow", "column names", lambda pa: pa.table({"time": [STAMP], "x": [0.5]})),
    ("polars", "nulls", lambda pl: pl.Series([STAMP, None])),
    ("polars", "column names", lambda pl: pl.DataFrame({"time": [STAMP], "x": [0.5]})),
    ("xarray", "coordinates", lambda xr: xr.DataArray([0.5], {"depth": [10]})),
    ("xarray", "attributes", lambda xr: xr.DataArray([0.5], attrs={"units": "K"})),
]
ACCEPTED = [
    ("numpy", lambda np: [[1, 2.5], (2**60, np.nan)]),
    ("numpy", lambda np: [np.float32(0.1), 3, np.array(True)]),
    ("numpy", lambda np: [np.datetime64("2020"), np.datetime64("2020-03-01T10")]),
    ("numpy", lambda np: [["a"], ["bc"]]),
    ("numpy", lambda np: [[], []]),
    ("numpy", lambda np: range(5)),
    ("numpy", lambda np: 2.5),
    ("numpy", lambda np: array.array("f", [1.5])),
    ("numpy", lambda np: bytearray(b"ab")),
    ("numpy", lambda np: memoryview(np.ones((2, 2), "f4"))),
    ("numpy", lambda np: np.ones(2, "f4,i2").view(np.recarray)),
    ("astropy.table", lambda table: table.Table({"x": [0.5], "n": [STAMP]})),
    ("pandas", lambda pd: pd.Series([0.5, np.nan], name="x")),
    ("pandas", lambda pd: pd.Series([STAMP], dtype="Int64")),
    ("pandas", lambda pd: pd.DataFrame(np.eye(2))),
    ("pandas", lambda pd: pd.date_range("2024", periods=2)),
    ("pyarrow", lambda pa: pa.array([STAMP])),
    ("polars", lambda pl: pl.Series([STAMP])),
    ("xarray", lambda xr: xr.DataArray(np.eye(2), dims=("y", "x"))),
    ("zarr", lambda zarr: zarr.array(np.eye(2))),
]


@pytest.mark.parametrize(("library", "cause", "make"), REFUSED)
def test_what_would_lose_its_meaning_is_refused(library, cause, make):
    source = make(pytest.importorskip(library))
    with floatcomp.open(io.BytesIO(), "w") as writer:
        for call in compress, writer.append, floatcomp.fpc.encode, floatcomp.numpress.encode_pic:
            with pytest.raises(TypeError, match=cause):
                call(source)


@pytest.mark.parametrize(("library", "make"), ACCEPTED)
def test_what_loses_nothing_is_accepted(library, make):
    source = make(pytest.importorskip(library))
    assert_same(decompress(compress(source)), np.asarray(source))


@pytest.mark.parametrize(
    ("library", "make"),
    [
        ("numpy", lambda np: [[GAPPY], [GAPPY]]),
        ("numpy", lambda np: [[[1.0, np.ma.masked]], [GAPPY]]),
        ("dask.array", lambda da: da.stack([da.from_array(GAPPY[np.newaxis])] * 2)),
    ],
)
def test_masks_survive_at_any_depth(library, make):
    back = decompress(compress(make(pytest.importorskip(library))))
    assert back.tolist() == [[[1.0, None]]] * 2


@pytest.mark.parametrize("chunks", [None, 2])
def test_dtype_metadata_returns(chunks):
    surface = np.dtype("i1", metadata={"enum": {"land": 0, "sea": np.int8(1)}})
    record = np.dtype([("at", surface, 2), ("x", ">f8")], align=True, metadata={"unit": ("m", 1)})
    for dtype in np.dtype("i1"), surface, np.dtype(">f4", metadata={}), record:
        back = decompress(compress(np.zeros(4, dtype), chunks=chunks)).dtype
        assert (repr(back), repr(back.metadata)) == (repr(dtype), repr(dtype.metadata))
    assert back["at"].base.metadata == surface.metadata
    with floatcomp.open(io.BytesIO(), "w") as writer, pytest.raises(TypeError, match="metadata"):
        for dtype in "i1", surface:
            writer.append(np.zeros(4, dtype))
    with pytest.raises(TypeError, match="drop_metadata"):
        compress(np.zeros(4, np.dtype("f4", metadata={"reader": importlib})))


def test_literals_keep_their_types():
    autumn = datetime.datetime(2020, 10, 25, 2, 30, fold=1, tzinfo=zoneinfo.ZoneInfo("Europe/Oslo"))
    value = {
        (1, None): [True, 2**80, -0.0, float("-inf"), 1j, b"\xff", {3}, Decimal("1.50")],
        "times": [autumn, autumn.date(), autumn.time().replace(fold=0), datetime.timedelta(-1, 5)],
        "numpy": [np.float32(0.1), np.str_(""), np.eye(2, dtype=">i2"), np.array(["a", None])],
        "path": pathlib.Path("runs/7"),
    }
    assert repr(literals.read(json.loads(json.dumps(literals.write(value))))) == repr(value)
    for damaged in {"system": ["ls"]}, {"array": ["O", [1], {"bytes": ["00" * 8]}]}, {"float": []}:
        with pytest.raises(ValueError):
            literals.read(damaged)


@pytest.mark.parametrize("chunks", [None, 500])
def test_the_codecs_never_see_memory_that_others_can_change(chunks, monkeypatch):
    values = field(1000)
    before = values.copy()

    def encode_while_it_changes(*arguments, encode=codecs.encode):
        values[:] = 0
        payload = encode(*arguments)
        values[:] = before
        return payload

    monkeypatch.setattr(codecs, "encode", encode_while_it_changes)
    assert_same(decompress(compress(values, chunks=chunks, threads=1)), before)
