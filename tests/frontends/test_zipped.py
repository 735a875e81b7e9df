import io
import zipfile

import pytest

import floatcomp
from floatcomp.container import Archive
from tests.archives import Pipe, field, flip, keeping_streams, pack
from tests.samples import ms_files

DUMP = field(150, 160).tobytes()
RUN = ms_files.mzml(ms_files.make_scans(9, 200))


def zipped(members, stored=()):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            method = zipfile.ZIP_STORED if name in stored else zipfile.ZIP_DEFLATED
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return file.getvalue()


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_a_lone_member_is_modelled_as_its_kind(source, tmp_path):
    original = zipped({"runs/": b"", "runs/a.mzML": RUN, "__MACOSX/runs/._a.mzML": b"fork"})
    data, info = pack(original, source)
    assert (info.kind, len(floatcomp.ms.open(data))) == ("mzML", 9)
    assert len(data) < len(pack(RUN)[0]) + 600
    assert floatcomp.open_file(data).read() == original
    assert floatcomp.open_file(data, unwrap=True).read() == RUN
    floatcomp.decompress_file(source(data), tmp_path / "a.mzML")
    assert (tmp_path / "a.mzML").read_bytes() == RUN


@pytest.mark.parametrize("stored", [(), ("b",)])
def test_one_member_never_passes_for_several(stored):
    original = zipped({"a": RUN, "b": RUN, "c": RUN}, stored)
    data, info = pack(original)
    assert info.kind != "mzML"
    assert len(data) < len(original) / 2


@pytest.mark.parametrize("kept", [False, True])
def test_a_dtype_describes_a_lone_member_or_else_the_file(kept):
    with keeping_streams(kept):
        data, info = pack(zipped({"dump": DUMP}))
    assert (info.kind, bool(Archive(data).header.kept)) == ("raw", kept)
    assert floatcomp.decompress(data, dtype="f4").tobytes() == DUMP
    original = zipped({"dump": DUMP, "notes": b"hourly"})
    for data, _ in pack(original), pack(original, dtype="u1"):
        assert floatcomp.decompress(data, dtype="u1").tobytes() == original


def test_damaged_files_return():
    original = zipped({"a": RUN[:3000], "b": DUMP[:999], "c": b"stored"}, ("c",))
    for position in range(4, len(original), 47):
        pack(flip(original, position))
    pack(original[:-30])
