import gzip
import io
import zlib

import numpy as np
import pytest

import floatcomp
from tests.archives import Pipe, assert_same, field, flip, pack, saved, unpack

ARRAY = field(150, 160)
CONTENTS = saved(np.save, ARRAY)


def named():
    buffer = io.BytesIO()
    with gzip.GzipFile("array.npy", "wb", 6, buffer) as file:
        file.write(CONTENTS)
    return buffer.getvalue()


def flushed():
    packer = zlib.compressobj(wbits=31)
    first = packer.compress(CONTENTS[:999]) + packer.flush(zlib.Z_FULL_FLUSH)
    return first + packer.compress(CONTENTS[999:]) + packer.flush()


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_a_gzip_file_is_rebuilt_from_its_modelled_contents(source, monkeypatch):
    members = (
        gzip.compress(CONTENTS[:5000], 1) + gzip.compress(CONTENTS[5000:]) + gzip.compress(b"")
    )
    for original in named(), members, named() + bytes(100):
        data, info = pack(original, source)
        assert "the gzip file itself" in info.notices[0]
        assert_same(floatcomp.decompress(data), ARRAY)
        assert len(data) < len(floatcomp.compress(ARRAY)) + 700
    monkeypatch.delattr(zlib, "compressobj")
    monkeypatch.delattr(zlib, "compress")
    assert unpack(data) == original


def test_what_cannot_be_rebuilt_is_kept_and_unwrap_is_suggested():
    for original in flushed(), named()[:-100], named()[:5]:
        info = pack(original)[1]
        assert info.kind == "file"
        assert "--unwrap" in info.notices[0]
    pack(flip(named(), 500))
    pack(named()[:-3])


def test_unwrap(tmp_path):
    source = tmp_path / "array.npy.gz"
    source.write_bytes(flushed())
    info = floatcomp.compress_file(source, unwrap=True)
    assert "contents" in info.notices[0]
    floatcomp.decompress_file(tmp_path / "array.npy.fcz")
    assert (tmp_path / "array.npy").read_bytes() == CONTENTS
    source.write_bytes(flushed()[:-20])
    with pytest.raises(floatcomp.CorruptDataError, match="gzip file is damaged"):
        floatcomp.compress_file(source, tmp_path / "cut.fcz", unwrap=True)
    assert not (tmp_path / "cut.fcz").exists()
    assert pack(CONTENTS, unwrap=True)[1].notices == ()
