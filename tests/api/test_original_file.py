"""The seekable view of the file in an archive."""

import gzip
import io
import os
import pickle
import random
import tarfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import floatcomp
from floatcomp.container import Archive
from tests.archives import assert_same, damage_chunks, field, pack, saved, unpack
from tests.golden import manifest
from tests.samples import ms_files

FILES = [
    golden
    for golden in manifest.load()
    if "/files/" in golden.name and {"restore", "bam"} & set(golden.readers())
]
CUBE = field(11, 13, 9)


@pytest.mark.parametrize("golden", FILES, ids=lambda golden: golden.name)
def test_any_stretch_of_any_file(golden):
    try:
        original, chance = unpack(golden.data), random.Random(0)
    except floatcomp.CorruptDataError:  # recovered, with a loss
        with pytest.raises(floatcomp.CorruptDataError):
            floatcomp.open_file(golden.data).read()
        return
    with floatcomp.open_file(golden.data) as file:
        assert file.seek(0, os.SEEK_END) == len(original)
        for start in max(len(original) - 50, 0), *chance.choices(range(len(original) + 9), k=12):
            count = chance.choice((0, 1, 7, 300, 5000))
            file.seek(start)
            assert file.read(count) == original[start : start + count]
        file.seek(0)
        assert file.readline() + file.read() == original


def test_only_what_is_read_is_decoded_and_checked():
    original = saved(np.save, CUBE)
    data = pack(original, chunks=(4, 5, 4))[0]
    file = floatcomp.open_file(damage_chunks(data, len(Archive(data).entries) - 1))
    assert file.read(3000) == original[:3000]
    with pytest.raises(floatcomp.CorruptDataError):
        file.read()


def test_libraries_and_threads_can_use_it():
    data = pack(saved(np.savez_compressed, a=CUBE, b=CUBE + 1))[0]
    assert_same(np.load(floatcomp.open_file(data))["b"], CUBE + 1)
    with floatcomp.open_file(pack(CUBE.tobytes())[0]) as file, ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(file.read, [468] * 11)) == sorted(row.tobytes() for row in CUBE)
    with pytest.raises(ValueError, match="closed"):
        file.read()


def test_a_source_needs_only_read():
    def streamed(content):
        with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as tar:
            (member := tarfile.TarInfo("a")).size = len(content)
            tar.addfile(member, io.BytesIO(content))
        tar = tarfile.open(fileobj=io.BytesIO(buffer.getvalue()), mode="r|")  # noqa: SIM115
        return tar.extractfile(tar.next())

    floatcomp.verify(streamed(pack(CUBE.tobytes(), streamed)[0]))


def test_a_gzip_file_and_its_contents():
    original = gzip.compress(contents := saved(np.save, CUBE))
    data = pack(original)[0]
    assert floatcomp.open_file(data).read() == original
    assert floatcomp.open_file(data, unwrap=True).read() == contents


def test_refusals():
    data = pack(CUBE.tobytes())[0]
    with pytest.raises(floatcomp.UnsupportedFormatError, match="decompress"):
        floatcomp.open_file(floatcomp.compress(CUBE))
    with pytest.raises(floatcomp.CorruptDataError, match="cut short"):
        floatcomp.open_file(data[:-20])
    with pytest.raises(floatcomp.UnsupportedFormatError, match="max_bytes"):
        floatcomp.open_file(data, max_bytes=100).read()
    with pytest.raises(io.UnsupportedOperation):
        floatcomp.open_file(data).write(b"x")


def test_a_pickled_file_reads_on_unless_its_archive_was_replaced(tmp_path):
    (path := tmp_path / "cube.fcz").write_bytes(pack(CUBE.tobytes())[0])
    with floatcomp.open_file(path) as file:
        file.seek(100)
        pickled = pickle.dumps(file)
    assert pickle.loads(pickled).read() == CUBE.tobytes()[100:]
    path.write_bytes(pack((CUBE + 1).tobytes())[0])
    with pytest.raises(floatcomp.FloatcompError, match="has changed"):
        pickle.loads(pickled)


def test_pyteomics_reads_a_run_in_place():
    mzml = pytest.importorskip("pyteomics.mzml")
    original = ms_files.mzml(ms_files.make_scans(5))
    expected = list(mzml.MzML(io.BytesIO(original), decode_binary=False))[3]
    with mzml.MzML(floatcomp.open_file(pack(original, level=1)[0]), decode_binary=False) as run:
        found = run.get_by_id(expected["id"])
    assert found["index"] == 3
    assert found["m/z array"].data == expected["m/z array"].data


def test_a_read_that_fails_skips_nothing():
    data = bytes(range(256)) * 20_000
    with floatcomp.open_file(pack(data, level=1)[0], max_bytes=len(data) - 1) as file:
        with pytest.raises(floatcomp.FloatcompError, match="max_bytes"):
            file.read()
        assert file.tell() == 0
