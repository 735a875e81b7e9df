"""Both codecs, as Zarr, xarray and Dask use them."""

import pickle
import threading

import numpy as np
import pytest

import floatcomp
from tests.archives import REFUSALS, assert_same, field, noise
from tests.processes import local_cluster, path_with_entry_points, run_python

zarr = pytest.importorskip("zarr")
FloatcompCodec = pytest.importorskip("floatcomp.zarr").FloatcompCodec
Floatcomp = pytest.importorskip("floatcomp.numcodecs").Floatcomp

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning")
both_formats = pytest.mark.parametrize("version", [2, 3])
CUBE = field(12, 20, 30)


def codecs(version, level=5):
    if version == 2:
        return {"compressors": [Floatcomp(level)]}
    return {"serializer": FloatcompCodec(level), "compressors": None}


def write(path, values, version, level=5, **options):
    """Stores the values, and opens the store anew."""
    options = {"chunks": values.shape, **codecs(version, level), **options}
    array = zarr.create_array(
        path, shape=values.shape, dtype=values.dtype, zarr_format=version, **options
    )
    array[...] = values
    return zarr.open_array(path)


def chunk_files(path):
    return sorted(file for file in path.rglob("[0-9]*") if file.is_file())


@both_formats
@pytest.mark.parametrize("chunks", [CUBE.shape, (5, 16, 30), (7, 7, 7)])
@pytest.mark.parametrize("arrange", [np.asarray, np.asfortranarray, np.flip])
@pytest.mark.parametrize("order", ["C", "F"])
def test_any_memory_order_and_edge_chunks(tmp_path, version, chunks, arrange, order):
    values = arrange(CUBE)
    options = {"order": order} if version == 2 else {"config": {"order": order}}
    array = write(tmp_path, values, version, chunks=chunks, **options)
    assert_same(array[...], values)
    array[3:9, ::2, 4] = -1
    values = values.copy()
    values[3:9, ::2, 4] = -1
    assert_same(array[...], values)


@both_formats
@pytest.mark.parametrize("dtype", ["f2", "<f4", ">f4", ">f8", ">c8", "u1", ">i2", "M8[s]", "S3"])
def test_every_bit_of_any_dtype(tmp_path, version, dtype):
    values = noise((9, 11), dtype)
    found = write(tmp_path, values, version, chunks=(6, 11))[...]
    assert_same(found.astype(dtype, casting="equiv"), values)


@both_formats
def test_records_and_scalars(tmp_path, version):
    records = noise(5, [("time", "<f8"), ("count", "<i2")])
    assert_same(write(tmp_path / "records", records, version)[...], records)
    assert write(tmp_path / "scalar", np.array(2.5), version)[...] == 2.5


@pytest.mark.parametrize("dtype", ["<f4", ">f4"])
def test_shards(tmp_path, dtype):
    values = np.asfortranarray(CUBE.astype(dtype))
    array = write(tmp_path, values, 3, chunks=(4, 10, 16), shards=(8, 20, 32))
    assert len(chunk_files(tmp_path)) == 2
    assert_same(array[...], CUBE)
    assert_same(array[7, 3:12], CUBE[7, 3:12])


FILTERS = {
    "bitround": [("BitRound", {"keepbits": 10})],
    "all bits": [("BitRound", {"keepbits": 23})],
    "delta": [("Delta", {"dtype": "f4"})],
    "delta of bits": [("Delta", {"dtype": "i4"})],
    "scaled": [("FixedScaleOffset", {"offset": 9, "scale": 100, "dtype": "f4", "astype": "i2"})],
    "quantize": [("Quantize", {"digits": 2, "dtype": "f4"})],
    "narrowed": [("AsType", {"encode_dtype": "f2", "decode_dtype": "f4"})],
    "two": [("Delta", {"dtype": "f4"}), ("BitRound", {"keepbits": 16})],
}
filters_are_unofficial = pytest.mark.filterwarnings("ignore:Numcodecs codecs are not")


def filters(*named):
    module = pytest.importorskip("zarr.codecs.numcodecs")
    return [getattr(module, name)(**settings) for name, settings in named]


@filters_are_unofficial
@pytest.mark.parametrize("shards", [None, CUBE.shape])
@pytest.mark.parametrize("name", FILTERS)
def test_filters_give_what_they_give_with_the_default_serializer(tmp_path, name, shards):
    options = {"filters": filters(*FILTERS[name]), "chunks": (6, 20, 30), "shards": shards}
    values = CUBE - CUBE.mean()
    expected = zarr.create_array({}, data=values, **options)[...]
    assert_same(write(tmp_path, values, 3, **options)[...], expected)


@filters_are_unofficial
def test_filters_that_change_the_size_or_the_byte_order(tmp_path):
    flags = CUBE.mean() < CUBE
    swapped = filters(("AsType", {"encode_dtype": ">f8", "decode_dtype": "f4"}))
    assert_same(write(tmp_path / "wide", CUBE, 3, filters=swapped)[...], CUBE)
    packed = filters(("PackBits", {}))
    assert_same(write(tmp_path / "bits", flags, 3, filters=packed)[...], flags)
    undeclared = filters(("Quantize", {"digits": 1, "dtype": "f4", "astype": "f2"}))
    with pytest.raises(TypeError, match="AsType"):
        write(tmp_path / "narrow", CUBE, 3, filters=undeclared)


@filters_are_unofficial
@pytest.mark.parametrize("shards", [None, CUBE.shape])
@pytest.mark.parametrize("name", [*FILTERS, "lost bits"])
def test_filtered_stores_of_the_first_release_read_right_or_raise(
    tmp_path, name, shards, monkeypatch
):
    named = FILTERS.get(name, [("BitRound", {"keepbits": 17})])
    options = {"filters": filters(*named), "chunks": (6, 20, 30), "shards": shards}
    values = CUBE - CUBE.mean()
    with monkeypatch.context() as patch:
        module = floatcomp.zarr
        patch.setattr(module, "_as_chunk", lambda chunk, spec: chunk.astype(module._dtype(spec)))
        array = write(tmp_path, values, 3, **options)
    expected = zarr.create_array({}, data=values, **options)[...]
    if name in ("lost bits", "delta of bits"):
        with pytest.raises(floatcomp.UnsupportedFormatError, match="write the array again"):
            array[...]
        return
    assert_same(pickle.loads(pickle.dumps(array))[...], expected)
    array[:6] = values[:6]  # old and new chunks side by side
    assert_same(array[...], expected)


def test_after_a_transposition(tmp_path):
    filters = [zarr.codecs.TransposeCodec(order=(2, 0, 1))]
    assert_same(write(tmp_path, CUBE, 3, filters=filters)[...], CUBE)


@both_formats
@pytest.mark.parametrize("level", [1, 5])
def test_a_chunk_is_what_the_direct_call_writes(tmp_path, version, level):
    write(tmp_path, CUBE, version, level)
    (chunk,) = chunk_files(tmp_path)
    assert chunk.read_bytes() == floatcomp.compress(CUBE, level=level)


@both_formats
def test_nan_payloads_need_write_empty_chunks(tmp_path, version):
    nans = (np.arange(8, dtype="u4") + 0x7FC00001).view("f4")
    lossy = write(tmp_path / "lossy", nans, version, fill_value=np.nan)
    assert lossy[...].tobytes() != nans.tobytes()
    config = {"write_empty_chunks": True}
    assert_same(write(tmp_path / "kept", nans, version, fill_value=np.nan, config=config)[:], nans)


@both_formats
def test_a_damaged_chunk_raises(tmp_path, version):
    array = write(tmp_path, CUBE, version, chunks=(6, 20, 30))
    chunk = chunk_files(tmp_path)[0]
    data = chunk.read_bytes()
    flipped = [data[:k] + bytes([data[k] ^ 4]) + data[k + 1 :] for k in (0, 9, 500, len(data) - 1)]
    for damaged in (*flipped, data[:-1], b""):
        chunk.write_bytes(damaged)
        with pytest.raises(REFUSALS):
            array[0]
    assert_same(array[6:], CUBE[6:])


@pytest.mark.parametrize("other", [CUBE[:2], CUBE.reshape(20, 12, 30), CUBE.view("u4")])
def test_a_chunk_of_another_array_raises(tmp_path, other):
    array = write(tmp_path, CUBE, 3)
    chunk_files(tmp_path)[0].write_bytes(floatcomp.compress(other, level=1))
    with pytest.raises(floatcomp.CorruptDataError, match="another array"):
        array[...]


def test_configuration():
    described = {"name": "floatcomp", "configuration": {"level": 2}}
    assert FloatcompCodec(np.int8(2)).to_dict() == described
    assert FloatcompCodec.from_dict(described) == FloatcompCodec(level=2)
    assert FloatcompCodec.from_dict({"name": "floatcomp"}) == FloatcompCodec(5)
    with pytest.raises(ValueError, match="from 1 to 9"):
        FloatcompCodec(0)
    with pytest.raises(ValueError, match="'zstd'"):
        FloatcompCodec.from_dict({"name": "zstd"})
    with pytest.raises((TypeError, ValueError), match=r"(?i)string"):
        zarr.create_array({}, shape=(2,), dtype=str, **codecs(3))


@both_formats
def test_a_large_chunk_takes_one_thread_and_not_the_event_loop(tmp_path, version, monkeypatch):
    threads = {"encode_parts": [], "decode": []}
    for name, seen in threads.items():

        def spy(*args, call=getattr(floatcomp.codecs, name), seen=seen):  # noqa: B008
            seen.append(threading.current_thread())
            return call(*args)

        monkeypatch.setattr(floatcomp.codecs, name, spy)
    assert write(tmp_path, np.ones(5 << 20, "f4"), version)[...].all()
    for seen in threads.values():
        assert len(seen) > 1
        assert len(set(seen)) == 1
        assert seen[0].name != "zarr_io"


def test_a_process_that_never_imports_floatcomp(tmp_path):
    write(tmp_path / "2", CUBE, 2, chunks=(5, 20, 30))
    write(tmp_path / "3", CUBE, 3, chunks=(5, 20, 30))
    write(tmp_path / "shards", CUBE, 3, chunks=(5, 20, 30), shards=(10, 20, 30))
    np.save(tmp_path / "cube.npy", CUBE)
    code = """
        import sys, numpy, zarr
        assert "floatcomp" not in sys.modules
        for name in ("2", "3", "shards"):
            found = zarr.open_array(f"{sys.argv[1]}/{name}")[...]
            print(found.tobytes() == numpy.load(f"{sys.argv[1]}/cube.npy").tobytes())
    """
    assert run_python(code, tmp_path, path=path_with_entry_points(tmp_path)).split() == ["True"] * 3


@both_formats
def test_xarray(tmp_path, version):
    xarray = pytest.importorskip("xarray")
    dataset = xarray.Dataset({"air": (("time", "y", "x"), CUBE)}, {"time": np.arange(12)})
    encoding = {"air": {"chunks": (6, 20, 30), **codecs(version)}}
    first, second = tmp_path / "first", tmp_path / "second"
    dataset.to_zarr(first, encoding=encoding, zarr_format=version, consolidated=False)
    opened = xarray.open_zarr(first, consolidated=False)
    opened.to_zarr(second, zarr_format=version, consolidated=False)  # keeps the encoding
    dataset.to_zarr(second, append_dim="time", consolidated=False)
    found = xarray.open_zarr(second, consolidated=False).air.values
    assert_same(found, np.concatenate([CUBE, CUBE]))
    for chunk in chunk_files(second / "air"):
        assert floatcomp.inspect(chunk).shape == (6, 20, 30)


def test_dask_workers_take_an_archive_to_zarr_and_back(tmp_path, monkeypatch):
    da = pytest.importorskip("dask.array")
    # A worker that opens a store by its name finds the codec through the entry point.
    monkeypatch.syspath_prepend(path_with_entry_points(tmp_path)[0])
    archive = tmp_path / "cube.fcz"
    archive.write_bytes(floatcomp.compress(CUBE, chunks=(5, 20, 16)))
    with (
        floatcomp.open(archive, threads=1) as opened,
        local_cluster(tmp_path) as client,
        client.as_current(),
    ):
        source = da.from_array(opened, chunks=opened.chunks)
        assert_same(source.compute(scheduler=client), CUBE)
        for version in (2, 3):
            store = tmp_path / f"{version}.zarr"
            options = {"zarr_format": version, "chunks": opened.chunks, **codecs(version)}
            source.to_zarr(store, compute=False, **options).compute(scheduler=client)
            assert floatcomp.inspect(chunk_files(store)[0]).shape == opened.chunks
            assert_same(da.from_zarr(store).compute(scheduler=client), CUBE)
