"""Files of many arrays: exact, about as small as their arrays, and readable in place."""

import csv
import gzip
import io
import lzma
import os
import statistics
import struct
import sys
import zlib
from unittest import mock

import numpy as np
import pytest

import floatcomp
from floatcomp import CorruptDataError, explore
from floatcomp._limits import MAX_MAPPED_AXES
from floatcomp.container import Archive
from floatcomp.engine.mapped.reading import PartDecoder
from floatcomp.frontends.mapped import arrange, found, isolation, netcdf3
from floatcomp.io.inputs import Input
from tests import made_containers as made
from tests.archives import Pipe, damage_chunks, field, keeping_streams, noise, pack, unpack
from tests.samples.containers import FILE_SAMPLES

CUBE = field(12, 50, 60)
KINDS = {"nc": "netCDF-3", "fits": "FITS", "nii": "NIfTI", "mat": "MATLAB"}
KINDS |= {"h5": "HDF5", "tif": "TIFF"}


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


@pytest.fixture
def small_tiles():
    """Tiles of about 16 kB, each in a frame of its own."""
    with (
        mock.patch("floatcomp.container.tiling._TILE_BYTES", 1 << 14),
        mock.patch.object(found, "_CUT_BYTES", 1 << 11),
        mock.patch.object(arrange, "_SHARED_BYTES", 1 << 12),
    ):
        yield


def arrays_in(info):
    return {each.name: (each.dtype, each.shape) for each in info.streams if each.dtype}


def modelled(data, values, slack=1500):
    """The original as a file, from an archive that is hardly larger than that of its values."""
    archive, info = pack(data)
    assert not [notice for notice in info.notices if "gzip" not in notice]
    assert len(archive) < 1.05 * len(floatcomp.compress(values)) + slack
    return floatcomp.open_file(archive)


def is_unknown(data, cause=""):
    info = pack(data)[1]
    notices = [each for each in info.notices if each.startswith("compressed as an unknown file")]
    return info.kind not in KINDS.values() and len(notices) == 1 and cause in notices[0]


@pytest.mark.parametrize("name", FILE_SAMPLES)
def test_pipes_threads_and_gzip(name):
    data = FILE_SAMPLES[name]()
    archive, info = pack(data)
    assert (info.kind, info.notices) == (KINDS[name.partition(".")[2]], ())
    assert pack(data, Pipe, threads=3)[0] == archive
    floatcomp.verify(Pipe(archive))
    assert floatcomp.open_file(archive).read() == data
    if not name.endswith(".mat"):  # only one layer of whole streams is inflated
        with keeping_streams(False):
            assert arrays_in(pack(gzip.compress(data))[1]) == arrays_in(info)


@pytest.mark.parametrize("name", FILE_SAMPLES)
def test_a_cut_file_is_an_unknown_one(name):
    data = FILE_SAMPLES[name]()
    assert is_unknown(data[: 3000 if name.endswith(".fits") else len(data) * 4 // 5])
    for size in range(0, len(data), len(data) // 7):
        pack(data[:size], level=1)


@pytest.mark.parametrize(("shift", "cause"), [(-4, "overlap"), (4000, "outside")])
def test_a_file_with_a_wrong_offset_is_an_unknown_one(shift, cause):
    data = made.netcdf({"a": CUBE[0], "b": CUBE[1]}, {})
    start = len(data) - CUBE[1].nbytes
    assert is_unknown(data.replace(*(struct.pack(">i", start + k) for k in (0, shift)), 1), cause)


@pytest.mark.parametrize("version", [1, 2, 5])
def test_netcdf(version):
    growing = {"u": CUBE, "flag": np.arange(12, dtype="i1")}
    data = made.netcdf({"depth": CUBE[0].astype("f8")}, growing, version)
    info = pack(data)[1]
    expected = {"depth": (">f8", (50, 60)), "u": (">f4", CUBE.shape), "flag": ("i1", (12,))}
    assert arrays_in(info) == expected
    assert "float32 (12, 50, 60): " in str(info)
    assert 0 < info.stored_bytes - sum(each.stored_bytes for each in info.streams) < 400
    header = netcdf3.read_header(io.BytesIO(data))
    assert (header.record_count, header.record_bytes) == (12, CUBE[0].nbytes + 4)
    assert header.attributes == {"title": b"made"}


def test_netcdf_under_scipy():
    scipy_io = pytest.importorskip("scipy.io")
    with scipy_io.netcdf_file(modelled(made.netcdf({}, {"u": CUBE}), CUBE)) as file:
        assert (file.variables["u"][:] == CUBE).all()


def test_short_records_are_a_table():
    data = made.netcdf({}, {"time": np.arange(5000.0), "count": np.arange(5000, dtype="i2")})
    archive, info = pack(data)
    assert arrays_in(info)["records"][0].names == ("time", "count")
    assert len(archive) < 800


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"chunks": (1, 16, 25)},
        {"chunks": (5, 50, 60), "compression": "gzip", "shuffle": True, "fletcher32": True},
        {"chunks": (12, 9, 9), "compression": "gzip", "compression_opts": 1},
        {"chunks": (1, 50, 60), "compression": "lzf", "shuffle": True},
    ],
)
def test_hdf5(h5py, options):
    data = made.hdf5({"group/u": (CUBE, options)}, userblock_size=512)
    with h5py.File(modelled(data, CUBE, 4000)) as file:
        assert (file["group/u"][3:, 7] == CUBE[3:, 7]).all()


def test_hdf5_says_what_it_leaves(h5py, tmp_path):
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file["names"] = ["a", "bc"]
        file.create_dataset("scaled", data=np.arange(900), scaleoffset=0)
        file["elsewhere"] = h5py.ExternalLink(tmp_path / "none.h5", "x")
        file["loop"] = file
        file.create_dataset("sparse", (10**6, 10**6), "f4", chunks=(50, 60))[:50, :60] = CUBE[0]
        file.create_dataset("part", (100, 60), "f4", chunks=(50, 60))[:50] = CUBE[1]
        odd = file.create_dataset("odd", (100, 60), "f4", chunks=(50, 60), compression="gzip")
        odd.id.write_direct_chunk((0, 0), b"no zlib stream")
        odd.id.write_direct_chunk((50, 0), CUBE[2].tobytes(), filter_mask=1)
    info = pack(buffer.getvalue())[1]
    assert arrays_in(info).keys() == {"sparse (written chunks)", "part", "odd"}
    assert info.notices == (
        "left unmodelled because of references, or items of variable length: names",
        "left unmodelled because of the filter 6 (scaleoffset): scaled",
        "1 blocks could not be filtered to the same bytes again, and were kept as they were",
    )


@pytest.mark.parametrize("damage", ["tree", "siblings", "heap"])
def test_loops_that_crash_or_hang_the_hdf5_library(h5py, damage):
    sound = made.hdf5({"u": (np.arange(4000.0), {"chunks": (10,)})}, libver="earliest")
    data, root, leaf = bytearray(sound), sound.index(b"TREE\1\1"), sound.index(b"TREE\1\0")
    free, start = struct.unpack_from("<QQ", sound, sound.index(b"HEAP") + 16)
    places = {
        "tree": (root + 48, root),
        "siblings": (leaf + 16, leaf),
        "heap": (start + free, free),
    }
    struct.pack_into("<Q", data, *places[damage])
    assert is_unknown(bytes(data), "HDF5")
    assert pack(sound)[1].kind == "HDF5"


def test_a_parser_that_was_killed_is_replaced(h5py):
    data = FILE_SAMPLES["filters.h5"]()
    pack(data)
    for parser in isolation._idle[os.getpid()]:
        parser.kill()
        parser.wait()
    assert pack(data)[1].kind == "HDF5"


def test_the_parser_starts_with_a_path_object_on_the_search_path(h5py, monkeypatch, tmp_path):
    isolation._stop_all()
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])
    assert pack(FILE_SAMPLES["filters.h5"]())[1].kind == "HDF5"


@pytest.mark.parametrize("most", [(12, None, 60), (20, 77, None), (None, None, 60)])
def test_hdf5_with_any_unlimited_axis(h5py, most):
    data = made.hdf5({"u": (CUBE, {"chunks": (5, 9, 25), "maxshape": most})}, libver="latest")
    against = floatcomp.compress_file(io.BytesIO(data), io.BytesIO(), base={"u": CUBE})
    assert against.stored_bytes < len(pack(data)[0]) / 5  # so every chunk is in its place


@pytest.mark.parametrize(("name", "library"), [("filters.h5", "h5py"), ("floats.tif", "tifffile")])
def test_only_compressing_needs_the_extra(name, library):
    if name not in FILE_SAMPLES:
        pytest.skip(f"needs {library}")
    data = FILE_SAMPLES[name]()
    archive = pack(data)[0]
    with mock.patch.dict(sys.modules, {library: None, "imagecodecs": None}):
        assert is_unknown(data, "floatcomp[formats]")
        assert unpack(archive) == floatcomp.open_file(archive).read() == data


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("compress", [None, zlib.compress, made.flushed])
def test_matlab(order, compress):
    a, b = field(200, 90, dtype="f8"), field(30, 40, dtype="f8")
    data = made.matlab({"a": a, "cell": [np.ones((1, 1)), [b]]}, compress, order)
    expected = {"a": (order + "f8", a.shape), "cell{2}{1}": (order + "f8", b.shape)}
    assert arrays_in(pack(data)[1]) == expected
    found = pytest.importorskip("scipy.io").loadmat(modelled(data, a, b.nbytes))
    assert (found["a"] == a).all()
    assert (found["cell"][0, 1][0, 0] == b).all()


def test_matlab_as_scipy_writes_it():
    scipy_io, sparse = pytest.importorskip("scipy.io"), pytest.importorskip("scipy.sparse")
    variables = {"z": CUBE[0] + 1j, "s": {"x": CUBE[1], "t": "text"}, "m": sparse.eye(300).tocsc()}
    scipy_io.savemat(buffer := io.BytesIO(), variables, do_compression=True)
    assert arrays_in(pack(buffer.getvalue())[1]).keys() == {
        "z",
        "z.imag",
        "s.x",
        "m",
        "m.ir",
        "m.jc",
    }


def test_fits():
    data = made.fits(CUBE, table := made.stars(400))
    assert arrays_in(pack(data)[1]).keys() == {"PRIMARY", "STARS"}
    with pytest.importorskip("astropy.io.fits").open(modelled(data, CUBE, table.nbytes)) as units:
        assert (units[0].data == CUBE).all()
        assert (units["STARS"].data["flux"] == table["flux"]).all()


@pytest.mark.parametrize("order", "<>")
def test_nifti(order):
    data = gzip.compress(made.nifti(CUBE.T, order))
    assert gzip.decompress(modelled(data, CUBE).read()) == made.nifti(CUBE.T, order)
    nibabel = pytest.importorskip("nibabel")
    image = nibabel.Nifti1Image.from_stream(floatcomp.open_file(pack(data)[0], unwrap=True))
    assert (image.dataobj[:, 3] == CUBE.T[:, 3]).all()


def test_nifti_2():
    image = pytest.importorskip("nibabel").Nifti2Image(CUBE, np.eye(4))
    assert arrays_in(pack(image.to_bytes())[1]) == {"volume": ("<f4", CUBE.shape)}


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("<f4", {}),
        (">f4", {"bigtiff": True, "tile": (16, 32)}),
        ("<f4", {"compression": "zlib", "predictor": True, "rowsperstrip": 16}),
        (">f4", {"compression": "lzw", "predictor": True}),
        (">u2", {"compression": "lzw", "predictor": True, "tile": (32, 32)}),
    ],
)
def test_tiff(dtype, options):
    tifffile, _ = pytest.importorskip("tifffile"), pytest.importorskip("imagecodecs")
    values = (CUBE * 999).astype(dtype)
    assert (tifffile.imread(modelled(made.tiff(values, **options), values, 3000)) == values).all()


def test_tiff_says_what_it_leaves():
    pytest.importorskip("tifffile")
    (notice,) = pack(made.tiff(CUBE[0], compression="lzma"))[1].notices
    assert notice == "left unmodelled because of the compression LZMA: page 0"


def test_imagej_stack_with_one_directory():
    pytest.importorskip("tifffile")
    data = made.tiff(CUBE, imagej=True, truncate=True)
    assert arrays_in(pack(data)[1]) == {"pages 0 to 11": ("<f4", CUBE.shape)}
    assert arrays_in(pack(data[: -CUBE[1:].nbytes])[1]) == {"page 0": ("<f4", CUBE.shape[1:])}


def test_tiff_whose_tiles_share_their_bytes():
    tifffile = pytest.importorskip("tifffile")
    with tifffile.TiffFile(buffer := io.BytesIO(made.tiff(CUBE[0], tile=(32, 32)))) as tiff:
        offsets = tiff.pages[0].tags["TileOffsets"]
        offsets.overwrite((*offsets.value[:-1], offsets.value[0]))
    assert arrays_in(pack(buffer.getvalue())[1]) == {"page 0": ("<f4", CUBE.shape[1:])}


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_shape_that_the_blocks_cannot_fill_is_not_allocated(compression):
    tifffile = pytest.importorskip("tifffile")
    buffer = io.BytesIO(made.tiff(CUBE[0], rowsperstrip=5, compression=compression))
    with tifffile.TiffFile(buffer) as tiff:
        tiff.pages[0].tags["ImageWidth"].overwrite(10**7)
    assert "too small for their values: page 0" in pack(buffer.getvalue())[1].notices[0]
    zeros = made.tiff(np.zeros((2000, 2000), "f4"), rowsperstrip=1999, compression=compression)
    assert pack(zeros)[1].notices == ()


def test_equal_arrays_are_stored_once(small_tiles):
    values = noise(CUBE.shape, "f4")
    nearly = values.copy()
    nearly[0, 0, 0] = 1
    data = made.netcdf({"a": values, "b": values, "c": nearly}, {})
    archive, info = pack(data, Pipe)
    assert len(archive) < 1.25 * values.nbytes
    assert info.streams[1].description.endswith("the same as a")
    assert floatcomp.open_file(archive).read() == data


def test_reads_decode_only_their_tiles(small_tiles):
    data = made.netcdf({"a": CUBE + 1}, {"u": CUBE, "v": CUBE * 2})
    archive, random = pack(data)[0], np.random.default_rng(0)
    with floatcomp.open_file(archive) as file:
        with mock.patch.object(
            PartDecoder, "decode", autospec=True, side_effect=PartDecoder.decode
        ) as decode:
            file.seek(len(data) - 10)
            assert file.read() == data[-10:]
        assert decode.call_count == 1 < len(Archive(archive).entries) // 10
        for start, size in random.integers(0, (len(data), 30_000), (30, 2)).tolist():
            file.seek(start)
            assert file.read(size) == data[start : start + size]


def test_tiles_are_thinner_where_many_arrays_take_turns(small_tiles):
    data = made.netcdf({}, {f"v{k}": CUBE + k for k in range(6)})
    thick = Archive(pack(data)[0]).header.array_map.forms[0]
    with mock.patch("floatcomp.container.tiling.BAND_BYTES", 1 << 17):
        thin = Archive(pack(data)[0]).header.array_map.forms[0]
    assert thin.group[0] == 1 < thick.group[0]


def test_recovery_saves_the_other_tiles(small_tiles):
    data = made.netcdf({}, {"u": CUBE, "v": CUBE * 2})
    archive = pack(data)[0]
    lost = Archive(archive).entries[5]
    with pytest.raises(CorruptDataError, match=r"chunk 5 .* it holds bytes"):
        floatcomp.verify(damage_chunks(archive, 5))
    missing = floatcomp.recover(damage_chunks(archive, 5), saved := io.BytesIO())
    expected = np.frombuffer(data, np.uint8).copy()
    for each in missing:
        expected[each.span] = 0
    assert sum(each.span.stop - each.span.start for each in missing) == lost.size
    assert unpack(saved.getvalue(), partial=True) == expected.tobytes()
    as_bytes = floatcomp.decompress(saved.getvalue(), dtype="u1", offset=0, partial=True)
    assert (as_bytes == expected).all()
    with floatcomp.open_file(saved.getvalue()) as file:
        assert file.read(lost.place[0]) == data[: lost.place[0]]
        with pytest.raises(CorruptDataError, match="partial=True"):
            file.read(1)
    assert unpack(archive[: lost.offset], partial=True) == data[: lost.place[0]]


def plan_of(*arrays, size=1000):
    return arrange.arrange("FITS", arrays, Input(io.BytesIO(bytes(size))), 5)


@pytest.mark.parametrize(("offset", "cause"), [(399, "overlap"), (601, "outside"), (-1, "outside")])
def test_a_wrong_map_is_refused(offset, cause):
    first = found.contiguous("a", "f4", (100,), 0)
    assert plan_of(first, found.contiguous("b", "f4", (100,), 400)).array_map.names == ["a", "b"]
    with pytest.raises(ValueError, match=cause):
        plan_of(first, found.contiguous("b", "f4", (100,), offset))


def test_names_that_repeat_are_numbered():
    plan = plan_of(*(found.contiguous("SCI", "u1", (9,), offset) for offset in (0, 9, 18)))
    assert plan.array_map.names == ["SCI", "SCI (2)", "SCI (3)"]


def test_arrays_past_the_limits_are_left():
    most = found.contiguous("most", "u1", (1,) * MAX_MAPPED_AXES, 0)
    plan = plan_of(most, found.contiguous("more", "u1", (1,) * (MAX_MAPPED_AXES + 1), 1))
    assert plan.array_map.names == ["most"]
    assert plan.notes == ["left unmodelled because of the limit of 32 axes and 8 filters: more"]
    assert pack(made.netcdf({"a": CUBE.reshape(-1, *[1] * 31)}, {}))[1].notices == ()
    rows = found.contiguous("rows", "u1", (10, 2), 0, stride=4)
    for limit, size, names in (10, 2, ["rows"]), (9, 2, []), (10, 1, []):
        with mock.patch.multiple(arrange, MAX_BLOCKS=limit, MAX_PART_BYTES=size):
            assert plan_of(rows).array_map.names == names


def test_compare_measures_the_arrays(tmp_path):
    path = tmp_path / "a.nc"
    path.write_bytes(made.netcdf({"n": np.arange(99, dtype="i4")}, {"u": CUBE, "v": CUBE * 2}))
    with mock.patch("floatcomp.explore._compare._ARRAY_PEERS", ("zstd",)):
        result = explore.compare(path, levels=[5], progress=False)
    assert "floats, in 2 of the file's 3 arrays" in str(result)
    (ours,) = (row for row in result.rows if row.codec == "floatcomp level 5")
    assert ours.ratio == pytest.approx(CUBE.nbytes / len(floatcomp.compress(CUBE)), 0.02)


def test_odd_files(corpus):
    paths = [path for path in corpus.glob("containers_odd/*_*") if "fastq" not in path.name]
    assert len(paths) > 20
    for path in paths:
        info = pack(path.read_bytes())[1]
        assert info.kind in KINDS.values() or "floatcomp[formats]" in info.notices[0], path


def test_real_files(corpus, h5py):
    pytest.importorskip("tifffile")
    gains = {}
    for row in csv.DictReader((corpus / "containers/peer_sizes.csv").read_text().splitlines()):
        if row["name"].startswith(("fits", "h5", "mat", "nc", "nifti", "tiff")):
            (path,) = corpus.glob(f"containers/{row['name']}*")
            data = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
            gains[row["name"]] = min(int(row["xz"]), int(row["arrays"])) / len(pack(data)[0])
    assert statistics.geometric_mean(gains.values()) > 0.97
    assert min(gains.values()) > 0.95
