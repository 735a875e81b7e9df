import io
import zipfile

import numpy as np
import pytest

import floatcomp
from tests.archives import Pipe, field, flip, pack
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
def test_a_lone_member_is_modelled_as_its_kind(source):
    original = zipped({"runs/": b"", "runs/a.mzML": RUN, "__MACOSX/runs/._a.mzML": b"fork"})
    data, info = pack(original, source)
    assert (info.kind, len(floatcomp.ms.open(data))) == ("mzML", 9)
    assert len(data) < len(pack(RUN)[0]) + 600
    for unwrap in False, True:
        assert floatcomp.open_file(data, unwrap=unwrap).read() == original


@pytest.mark.parametrize("stored", [(), ("b",)])
def test_one_member_never_passes_for_several(stored):
    original = zipped({"a": RUN, "b": RUN, "c": RUN}, stored)
    data, info = pack(original)
    assert info.kind != "mzML"
    assert len(data) < len(original) / 2


def test_a_dtype_describes_the_zip_file_itself():
    original = zipped({"dump": DUMP})
    data, info = pack(original)
    assert (info.kind, len(data) < len(pack(DUMP)[0]) + 500) == ("raw", True)
    found = floatcomp.decompress(data, dtype="f4", shape=(10, 16), offset=0)
    assert found.tobytes() == original[:640]
    with pytest.raises(floatcomp.FloatcompError):
        floatcomp.decompress(data, dtype="f4", shape=(150, 160))
    stated = floatcomp.decompress(pack(original, dtype="u1")[0])
    assert np.array_equal(stated, np.frombuffer(original, "u1"))


def test_damaged_files_return():
    original = zipped({"a": RUN[:3000], "b": DUMP[:999], "c": b"stored"}, ("c",))
    for position in range(4, len(original), 47):
        pack(flip(original, position))
    pack(original[:-30])
