"""The xarray backend, against what its own backends read from the original."""

import gzip
import pickle

import numpy as np
import pytest

import floatcomp
from floatcomp.container import Archive
from tests.archives import damage_chunks

xr = pytest.importorskip("xarray")
netCDF4 = pytest.importorskip("netCDF4")
pytest.importorskip("h5netcdf")

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
BOTH = ["NETCDF3_CLASSIC", "NETCDF4"]


def archived(path, form, steps=5, size=21, seed=0):
    chance = np.random.default_rng(seed)
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.setncatts({"title": "made up \u00b0", "levels": [1.5, 2.5], "run": np.int32(7)})
        for name, length in {"time": None, "y": size, "x": 3 * size, "letters": 5}.items():
            file.createDimension(name, length)
        time = file.createVariable("time", "f8", ("time",))
        time.units, time[:] = "hours since 2020-01-01", np.arange(steps)
        file.createVariable("x", "f4", ("x",))[:] = np.arange(3 * size)
        packed = file.createVariable("packed", "i2", ("time", "y"), fill_value=-999, zlib=True)
        packed.scale_factor = 0.25
        packed[:] = np.ma.masked_less(chance.integers(0, 99, (steps, size)), 9)
        air = file.createVariable("air", "f4", ("time", "y", "x"), zlib=True)
        air[:] = chance.normal(size=(steps, size, 3 * size))
        file.createVariable("name", "S1", ("y", "letters"))[:] = np.full((size, 5), b"a")
        file.createVariable("height", "f8")[...] = 2.0
        if form == "NETCDF4":
            file.createGroup("a/b").createVariable("inner", "i4", ("y",))[:] = np.arange(size)
    floatcomp.compress_file(path, level=1, overwrite=True)
    return f"{path}.fcz"


@pytest.mark.parametrize("form", [*CLASSIC, "NETCDF4", "NETCDF4_CLASSIC"])
@pytest.mark.parametrize("keywords", [{}, {"decode_cf": False}, {"drop_variables": ["air"]}])
def test_an_archive_reads_as_its_original(tmp_path, form, keywords):
    archive = archived(tmp_path / "x.nc", form)
    with xr.open_dataset(archive, **keywords) as found:
        engine = "netcdf4" if form in CLASSIC else "h5netcdf"
        expected = xr.load_dataset(tmp_path / "x.nc", engine=engine, **keywords)
        xr.testing.assert_identical(found, expected)
        assert found.dtypes == expected.dtypes
        assert found.encoding["unlimited_dims"] == {"time"}


@pytest.mark.parametrize("form", BOTH)
def test_selections_also_after_closing_and_pickling(tmp_path, form):
    archive = archived(tmp_path / "x.nc", form)
    expected = xr.load_dataset(tmp_path / "x.nc").air
    with xr.open_dataset(archive, cache=False) as dataset:
        copy = pickle.loads(pickle.dumps(dataset))
    for key in np.s_[2], np.s_[::-2, 3, 5:9], np.s_[[4, 0], :, [7, 7, 1]], np.s_[0:0]:
        xr.testing.assert_identical(dataset.air[key], expected[key])
        xr.testing.assert_identical(copy.air[key], expected[key])


@pytest.mark.parametrize("form", BOTH)
def test_only_what_is_read_is_decoded(tmp_path, form):
    archived(tmp_path / "x.nc", form, steps=50, size=150)
    data = (tmp_path / "x.nc.fcz").read_bytes()
    entries = Archive(data).entries
    largest = max(range(len(entries)), key=lambda number: entries[number].length)
    dataset = xr.open_dataset(damage_chunks(data, largest), drop_variables=["time", "packed"])
    assert dataset.x[3] == 3
    with pytest.raises(floatcomp.CorruptDataError):
        dataset.air.load()


@pytest.mark.parametrize("form", BOTH)
def test_a_replaced_archive_is_never_mixed_in(tmp_path, form):
    with xr.open_dataset(archived(tmp_path / "x.nc", form)) as dataset:
        pass
    archived(tmp_path / "x.nc", form, seed=1)
    with pytest.raises(floatcomp.FloatcompError, match="has changed"):
        dataset.air.load()


def test_dask_chunks_on_worker_processes(tmp_path):
    dask = pytest.importorskip("dask")
    files = [tmp_path / f"{form}.nc" for form in BOTH]
    lazy = [xr.open_dataset(archived(f, f.stem), chunks={"time": 2}).air for f in files]
    found = dask.compute(*lazy, scheduler="processes", num_workers=1)
    for file, air in zip(files, found, strict=True):
        xr.testing.assert_identical(air, xr.load_dataset(file).air)


def test_groups(tmp_path):
    archive = archived(tmp_path / "x.nc", "NETCDF4")
    assert xr.open_dataset(archive, group="a/b").inner[4] == 4
    with xr.open_datatree(archive) as found, xr.open_datatree(tmp_path / "x.nc") as expected:
        xr.testing.assert_identical(found, expected)
    with pytest.raises(ValueError, match="no groups"):
        xr.open_dataset(archived(tmp_path / "old.nc", CLASSIC[0]), group="a")


def test_gzip_and_cut_originals(tmp_path):
    archived(path := tmp_path / "x.nc", CLASSIC[0])
    (tmp_path / "x.nc.gz").write_bytes(gzip.compress(path.read_bytes()))
    floatcomp.compress_file(tmp_path / "x.nc.gz", level=1)
    xr.testing.assert_identical(xr.open_dataset(tmp_path / "x.nc.gz.fcz"), xr.load_dataset(path))
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:-100])
    floatcomp.compress_file(tmp_path / "cut.nc", level=1)
    with pytest.raises(ValueError, match="cut short"):
        xr.load_dataset(tmp_path / "cut.nc.fcz")


def test_another_kind_of_file_is_refused(tmp_path):
    (tmp_path / "notes").write_text("no numbers here")
    floatcomp.compress_file(tmp_path / "notes")
    with pytest.raises(floatcomp.UnsupportedFormatError, match="no netCDF or HDF5"):
        xr.open_dataset(tmp_path / "notes.fcz")


def test_an_open_archive_is_recognised(tmp_path):
    archived(tmp_path / "x.nc", "NETCDF4")
    with (tmp_path / "x.nc.fcz").open("rb") as file, xr.open_dataset(file) as found:
        assert found.height == 2
