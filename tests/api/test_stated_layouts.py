"""A guess may choose a model, never a meaning."""

import gzip
import io
import pickle
import re

import numpy as np
import pytest

import floatcomp
from floatcomp import FloatcompError
from floatcomp.engine import dumps
from tests.api.test_array_reader import CUBE, KEYS
from tests.archives import Pipe, assert_same, field, fortran_records, noise, pack, saved, unpack
from tests.golden.manifest import ROOT

FIELD = field(40, 50)
DUMPS = {
    "plain": FIELD.tobytes(),
    "header": b"take 7\n" + FIELD.tobytes() + b"!",
    "records": fortran_records(*FIELD),
    "fields": fortran_records(np.int32(3), FIELD, field(30, 30, dtype="f8")),
    "noise": bytes(noise(4000, "u1")),
}


@pytest.mark.parametrize("wrap", [bytes, gzip.compress])
@pytest.mark.parametrize("name", DUMPS)
def test_what_is_not_stated_is_as_in_fromfile(name, wrap):
    content = DUMPS[name]
    data = pack(wrap(content))[0]
    for read in floatcomp.decompress, floatcomp.open:
        with pytest.raises(FloatcompError, match="dtype"):
            read(data)
    assert_same(floatcomp.decompress(data, dtype="i2"), np.frombuffer(content, "i2"))
    expected = np.frombuffer(content, ">u4", 900, 5).reshape(30, 30)
    assert_same(floatcomp.decompress(data, dtype=">u4", shape=(30, 30), offset=5), expected)


@pytest.mark.parametrize("name", ["plain", "header", "records", "fields"])
def test_the_refusal_shows_a_call_that_works(name):
    data = pack(DUMPS[name])[0]
    with pytest.raises(FloatcompError) as refusal:
        floatcomp.open(data)
    keywords = eval(
        "dict" + re.search(r"open(\(.*\))$", str(refusal.value))[1].replace("..., ", "")
    )
    assert_same(floatcomp.decompress(data, **keywords), FIELD)


def test_what_was_stated_when_compressing_holds_until_the_reader_says_otherwise():
    data = pack(DUMPS["plain"], dtype="f4")[0]
    assert_same(floatcomp.decompress(data), FIELD.ravel())
    assert floatcomp.decompress(data, shape=(-1, 8)).shape == (250, 8)
    data = pack(DUMPS["header"], offset=7, shape=(-1, 50))[0]
    assert_same(floatcomp.decompress(data, dtype="i4"), FIELD.view("i4"))
    data = pack(DUMPS["records"], dtype="f4", shape=(-1, 50))[0]
    assert_same(floatcomp.decompress(data), FIELD)
    assert_same(floatcomp.open(data, dtype="i4")[3::5, 7], FIELD.view("i4")[3::5, 7])


@pytest.mark.parametrize("gather_bytes", [8, 1000, 1 << 20])
def test_indexing_a_layout_that_is_not_the_models(gather_bytes, monkeypatch, tmp_path):
    monkeypatch.setattr(dumps, "_GATHER_BYTES", gather_bytes)
    data = pack(b"abc" + CUBE.tobytes() + b"d", dtype="i2", shape=(-1, 8), chunks=(99, 3))[0]
    (path := tmp_path / "a.fcz").write_bytes(data)
    with floatcomp.open(path, dtype="f4", shape=CUBE.shape, offset=3) as reader:
        for key in KEYS:
            assert_same(reader[key], CUBE[key])
        assert_same(pickle.loads(pickle.dumps(reader))[...], CUBE)


def test_layouts_that_do_not_fit():
    with pytest.raises(ValueError, match=r"7,840 bytes, but the file has 8,000"):
        floatcomp.open(pack(DUMPS["plain"])[0], dtype="f4", shape=(40, 49))
    for data in floatcomp.compress(FIELD), pack(saved(np.save, FIELD))[0]:
        assert_same(floatcomp.decompress(data, dtype="f4", shape=(-1, 50)), FIELD)
        with pytest.raises(ValueError, match="no raw dump"):
            floatcomp.decompress(data, dtype="i4")


def test_archives_of_1_0_say_in_their_note_what_was_guessed():
    for name in "dump.bin", "records.dat", "fields.dat":
        with pytest.raises(FloatcompError, match="dtype"):
            floatcomp.open(ROOT / f"1.0/files/{name}.fcz")
    assert floatcomp.open(ROOT / "1.0/files/tiled.bin.fcz").shape == (5, 6, 7)


def test_a_python_2_npy():
    head = b"{'descr': [('a1L,', '<f4')], 'fortran_order': False, 'shape': (40L, 50L), }\n"
    content = b"\x93NUMPY\1\0" + len(head).to_bytes(2, "little") + head + FIELD.tobytes()
    assert_same(floatcomp.decompress(pack(content)[0])["a1L,"], FIELD)


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_a_target_gets_the_format_that_it_names_or_a_refusal(source, tmp_path):
    def restore(data, name):
        floatcomp.decompress_file(source(data), tmp_path / name, overwrite=True)
        return tmp_path / name

    npy = saved(np.save, FIELD)
    dump = pack(DUMPS["header"], dtype="f4", shape=(40, 50), offset=7)[0]
    for data in dump, pack(npy)[0], pack(gzip.compress(npy))[0], floatcomp.compress(FIELD):
        assert_same(np.load(restore(data, "a.npy")), FIELD)
        for name in "b.sam", "b.npz", "b.mzML", "b.bam":
            with pytest.raises(FloatcompError, match="cannot be written"):
                restore(data, name)
    with pytest.raises(FloatcompError, match="dtype"):
        restore(pack(DUMPS["plain"])[0], "b.npy")
    pickled = saved(np.save, np.array([{}], object))
    assert restore(pack(pickled)[0], "a.npy").read_bytes() == pickled
    assert unpack(dump, source) == DUMPS["header"]
    assert [path.name for path in tmp_path.iterdir()] == ["a.npy"]


def test_a_file_returns_under_its_own_name_whatever_it_holds(tmp_path):
    (path := tmp_path / "a.npy").write_bytes(DUMPS["plain"])
    floatcomp.compress_file(path, dtype="f4")
    floatcomp.decompress_file(tmp_path / "a.npy.fcz", overwrite=True)
    assert path.read_bytes() == DUMPS["plain"]
