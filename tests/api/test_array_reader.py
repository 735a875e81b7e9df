import io
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import floatcomp
from floatcomp.container import Archive
from tests.archives import assert_same, damage_chunks, field, noise, pack, saved

CUBE = field(11, 13, 9)
s = np.s_
KEYS = [
    *(3, -1, np.int64(2), (), ..., None, True, [], s[2, 3, 4], s[2, 3, 4, ...], s[:, 5]),
    *(s[..., -2], s[1:9:3, ::-1, 7:1:-2], s[5:5], s[100:], s[None, 2, ..., None], s[::7, ::11]),
    *([7, 0, 0, -2], s[:, [[1, 12], [5, 5]]], s[[1, 9], :, [8, 0]], s[2, :, [3, 1]]),
    *(CUBE > 10, CUBE[:, :, 0] > 10, s[:, CUBE[0, :, 0] > 10, 2], np.array(4)),
]


class CountingFile(io.BytesIO):
    count = 0

    def read(self, size=-1):
        data = super().read(size)
        self.count += len(data)
        return data


@pytest.fixture(scope="module", params=["short", "tiled", "big-endian", "fortran npy", "raw"])
def stored(request):
    chunks = (4, 5, 4)
    if request.param == "fortran npy":
        return CUBE, pack(saved(np.save, np.asfortranarray(CUBE)), chunks=chunks)[0]
    if request.param == "raw":
        return CUBE, pack(CUBE.tobytes(), dtype="f4", shape=CUBE.shape, chunks=(1, 1, 5))[0]
    array = CUBE.astype(">f4") if request.param == "big-endian" else CUBE
    return array, floatcomp.compress(array, chunks=None if request.param == "short" else chunks)


def test_indexing_follows_numpy(stored):
    array, data = stored
    with floatcomp.open(io.BytesIO(data)) as reader:
        assert (reader.shape, reader.dtype, reader.complete) == (array.shape, array.dtype, True)
        for key in KEYS:
            assert type(reader[key]) is type(array[key])
            assert_same(reader[key], array[key])
        assert_same(np.asarray(reader), array)
        assert len(reader) == len(array)
        assert np.array_equal(list(reader), array)
    with pytest.raises(ValueError, match="closed"):
        reader[0]


@pytest.mark.parametrize("key", [11, -12, s[0, 0, 0, 0], s[..., ...], 1.5, "x", [11], [True]])
def test_bad_indices(key):
    with pytest.raises(IndexError):
        floatcomp.open(floatcomp.compress(CUBE))[key]


def test_odd_arrays():
    records = noise((6, 5), np.dtype("u1,f8", align=True))
    reader = floatcomp.open(floatcomp.compress(records, chunks=(4, 2)))
    assert_same(reader[1::2, 3:], records[1::2, 3:])
    assert_same(reader["f1"], records["f1"])
    assert floatcomp.open(floatcomp.compress(np.float32(2)))[()] == 2
    assert floatcomp.open(floatcomp.compress(np.zeros((3, 0))))[1].shape == (0,)
    masked = np.ma.masked_less(CUBE, 10)
    assert_same(floatcomp.open(floatcomp.compress(masked))[2:4, 1].mask, masked.mask[2:4, 1])


def test_only_touched_chunks_are_read_and_checked():
    cube = field(32, 32, 32)
    data = floatcomp.compress(cube, chunks=(8, 8, 8))
    for key, share in (s[3], 0.3), (s[:, 3], 0.3), (s[..., 3], 0.3), (s[1:5, 9:12, 30:], 0.03):
        reader = floatcomp.open(file := CountingFile(data))
        file.count = 0
        assert_same(reader[key], cube[key])
        assert 0 < file.count < share * len(data)
    reader = floatcomp.open(damage_chunks(data, 63))
    assert_same(reader[:24], cube[:24])
    with pytest.raises(floatcomp.CorruptDataError, match="chunk 63"):
        reader[-1]


def test_row_after_row_reads_each_chunk_once():
    data = floatcomp.compress(CUBE, chunks=(4, 5, 4))
    reader = floatcomp.open(file := CountingFile(data))
    file.count = 0
    for row in range(len(reader)):
        reader[row][...] = 0  # which must not reach the cache
        assert_same(reader[row], CUBE[row])
    assert file.count == sum(entry.length for entry in Archive(data).entries)


def test_threads_and_pickles(tmp_path):
    path = tmp_path / "cube.fcz"
    path.write_bytes(floatcomp.compress(CUBE, chunks=(2, 3, 4)))
    with floatcomp.open(path) as by_path, path.open("rb") as file, ThreadPoolExecutor(6) as pool:
        by_file = floatcomp.open(file)
        for reader in by_path, by_file, pickle.loads(pickle.dumps(by_path)):
            for key, part in zip(KEYS, pool.map(reader.__getitem__, KEYS), strict=True):
                assert_same(part, CUBE[key])
        with pytest.raises(TypeError, match="path"):
            pickle.dumps(by_file)


def test_max_bytes_bounds_each_read():
    reader = floatcomp.open(floatcomp.compress(CUBE, chunks=(1, -1, -1)), max_bytes=500)
    assert_same(reader[4], CUBE[4])
    with pytest.raises(floatcomp.FloatcompError, match="max_bytes"):
        reader[:2]
    with pytest.raises(floatcomp.FloatcompError, match="a chunk"):
        floatcomp.open(floatcomp.compress(CUBE), max_bytes=500)[0, 0, 0]


def test_more_than_2_to_the_32_values():
    """One real chunk stands for all, which keeps the test small."""
    from floatcomp.container import Header, Summary, Writer
    from floatcomp.container.layout import Layout

    row = np.arange(1 << 20, dtype="u1")
    (frame,) = Archive(floatcomp.compress(row))
    layout, buffer = Layout(row.dtype, (5000 << 20,), row.shape), io.BytesIO()
    writer = Writer.start(buffer.write, Header(arrays=(layout,)))
    for start, rows in layout.slabs():
        writer.add(frame._replace(place=(0, start, rows, 0)))
    writer.finish(Summary(layout.nbytes))
    assert floatcomp.open(buffer)[(1 << 32) + 5 :: 1 << 29].tolist() == [5, 5]


def test_rows_across_more_tiles_than_the_cache_holds(monkeypatch):
    for name, size in ("array_reader.CACHE_BYTES", 2500), ("array_reader.BAND_BYTES", 2000):
        monkeypatch.setattr(f"floatcomp._api.{name}", size)
    data = pack(saved(np.save, np.asfortranarray(CUBE)), chunks=(11, 5, 4))[0]
    reader = floatcomp.open(file := CountingFile(data))
    for row in range(len(CUBE)):
        assert_same(reader[row], CUBE[row])
    assert file.count < 4 * len(data)
    for key in KEYS:
        assert_same(reader[key], CUBE[key])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_a_forked_reader_leaves_the_position_of_its_file_alone(tmp_path):
    (path := tmp_path / "a.fcz").write_bytes(floatcomp.compress(CUBE, chunks=(1, -1, -1)))
    with path.open("rb", buffering=0) as file:
        reader = floatcomp.open(file)
        reader[0]
        position = file.tell()
        if not (child := os.fork()):
            try:
                os._exit(int(not np.array_equal(reader[...], CUBE)))
            finally:
                os._exit(2)
        assert (os.waitpid(child, 0)[1], file.tell()) == (0, position)
