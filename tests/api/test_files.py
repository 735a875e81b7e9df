import errno
import io
import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import floatcomp
from floatcomp import compress_file, decompress_file
from floatcomp.engine import tiles
from floatcomp.io import targets
from tests.archives import Pipe, assert_same, damage_chunks, field, noise, pack, unpack
from tests.samples.files import FILE_SAMPLES

ARRAY = field(40, 50)


@pytest.fixture
def dump(tmp_path):
    path = tmp_path / "mesure à 2.bin"
    ARRAY.tofile(path)
    return path


def assert_untouched(dump):
    assert list(dump.parent.iterdir()) == [dump]
    assert dump.read_bytes()[: ARRAY.nbytes] == ARRAY.tobytes()


@pytest.mark.parametrize("name", FILE_SAMPLES)
@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_samples_return(name, source):
    data, info = pack(FILE_SAMPLES[name](), source)
    assert (info.kind == "file") == (name in ("notes.txt", "tensors.bin"))
    assert floatcomp.inspect(Pipe(data)) == info
    with pytest.raises(floatcomp.FloatcompError, match="max_bytes"):
        unpack(data, source, max_bytes=200)


@pytest.mark.parametrize("data", [b"", b"x", bytes(5000), noise(50_000, "u1").tobytes()], ids=len)
def test_any_other_file_returns(data):
    info = pack(data)[1]
    assert info.kind == "file"
    assert info.stored_bytes < len(data) + 150


def test_names_times_and_permissions(dump):
    os.utime(dump, ns=(10**18, 10**18 + 7000))
    dump.chmod(0o640)
    before = dump.stat()
    compress_file(str(dump), progress=True)
    dump.unlink()
    decompress_file(f"{dump}.fcz")
    assert dump.read_bytes() == ARRAY.tobytes()
    assert (dump.stat().st_mtime_ns, dump.stat().st_mode) == (before.st_mtime_ns, before.st_mode)


def test_an_array_is_written_as_npy_or_bare(tmp_path):
    source = tmp_path / "a.npy.fcz"
    for array in ARRAY.T, noise(5, [("größe", "f4"), ("Ω", "i2")]), np.float32(1), np.zeros((0, 2)):
        source.write_bytes(floatcomp.compress(array))
        decompress_file(source, overwrite=True)
        assert_same(np.load(tmp_path / "a.npy"), array)
        decompress_file(source, tmp_path / "a.bin", overwrite=True)
        assert (tmp_path / "a.bin").read_bytes() == array.tobytes()
    with pytest.raises(ValueError, match="mask"):
        unpack(floatcomp.compress(np.ma.masked_less(ARRAY, 10)))


def test_an_fpc_file(tmp_path):
    values = field(40_000, dtype="<f8")
    stream = floatcomp.fpc.encode(values, 10)
    (tmp_path / "x.fpc").write_bytes(stream)
    assert decompress_file(tmp_path / "x.fpc").shape == values.shape
    assert (tmp_path / "x").read_bytes() == values.tobytes()
    (tmp_path / "y.fpc").write_bytes(stream[:-5])
    with pytest.raises(floatcomp.CorruptDataError, match=r"y\.fpc.*cut short"):
        decompress_file(tmp_path / "y.fpc")
    assert not (tmp_path / "y").exists()


def test_nothing_is_overwritten_unasked(dump):
    for name in dump, dump.parent / "." / dump.name:
        with pytest.raises(ValueError, match="same file"):
            compress_file(dump, name, overwrite=True)
    assert_untouched(dump)
    target = dump.with_name("old.fcz")
    target.write_bytes(b"old")
    with pytest.raises(FileExistsError):
        compress_file(dump, target)
    assert target.read_bytes() == b"old"
    compress_file(dump, target, overwrite=True)
    with pytest.raises(ValueError, match="name a target"):
        decompress_file(target.rename(dump.with_name("odd")))


def test_a_failed_restore_leaves_the_old_target(dump):
    data = pack(bytes(ARRAY), dtype="f4", shape=ARRAY.shape, chunks=(10, 50))[0]
    with pytest.raises(floatcomp.CorruptDataError, match="chunk 3"):
        decompress_file(io.BytesIO(damage_chunks(data, 3)), dump, overwrite=True)
    assert_untouched(dump)


@pytest.mark.parametrize(
    ("owner", "name", "fault"),
    [
        (targets, "write_fully", OSError(errno.ENOSPC, "No space left on device")),
        (tiles, "encode_values", KeyboardInterrupt()),
        (Path, "replace", PermissionError(errno.EACCES, "Permission denied")),
    ],
)
def test_faults_leave_nothing(dump, monkeypatch, owner, name, fault):
    def fail(*arguments):
        raise fault

    monkeypatch.setattr(owner, name, fail)
    with pytest.raises(type(fault)):
        compress_file(dump, overwrite=True)
    assert_untouched(dump)


def test_an_input_that_changes_is_refused(dump, monkeypatch):
    def grow_meanwhile(*arguments, encode=tiles.encode_values):
        with dump.open("ab") as file:
            file.write(b"more")
        return encode(*arguments)

    monkeypatch.setattr(tiles, "encode_values", grow_meanwhile)
    with pytest.raises(floatcomp.FloatcompError, match="changed while it was read"):
        compress_file(dump)
    assert_untouched(dump)


class Endless(io.RawIOBase):
    """Reads as `size` bytes of one value, and swallows what is written."""

    def __init__(self, size=0):
        self.size = size

    def readinto(self, buffer):
        count = min(len(buffer), self.size)
        np.frombuffer(buffer, "u1")[:count] = 64
        self.size -= count
        return count

    def write(self, data):
        self.size += len(data)
        return len(data)


def test_memory_does_not_grow_with_a_pipe():
    def peak(size):
        tracemalloc.reset_peak()
        archive, sink = io.BytesIO(), Endless()
        compress_file(Endless(size), archive, dtype="f8", threads=2)
        decompress_file(Pipe(archive.getvalue()), sink, threads=2)
        assert sink.size == size
        return tracemalloc.get_traced_memory()[1]

    peak(800)
    tracemalloc.start()
    try:
        assert peak(400_000_000) < 100_000_000
    finally:
        tracemalloc.stop()


def test_a_stream_of_more_than_2_to_the_32_values():
    size, archive, sink = (1 << 32) + 5, io.BytesIO(), Endless()
    compress_file(Endless(size), archive, dtype="u1", level=1)
    decompress_file(Pipe(archive.getvalue()), sink)
    reader = floatcomp.open(archive.getvalue())
    assert sink.size == len(reader) == size
    assert reader[size - 7 :].tolist() == [64] * 7


def test_looking_at_a_file_does_not_move_it():
    file, target = io.BytesIO(pack(b"text")[0]), io.BytesIO()
    floatcomp.inspect(file)
    floatcomp.verify(file)
    floatcomp.decompress_file(file, target)
    assert target.getvalue() == b"text"


def test_our_archive_under_the_name_of_an_fpc_stream(tmp_path):
    floatcomp.compress_file(io.BytesIO(b"text"), tmp_path / "a.fpc")
    floatcomp.decompress_file(tmp_path / "a.fpc")
    assert (tmp_path / "a").read_bytes() == b"text"
