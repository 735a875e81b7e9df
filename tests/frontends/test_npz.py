import io
import zipfile

import numpy as np
import pytest

import floatcomp
from tests.archives import Pipe, field, flip, pack, saved

ARRAYS = {
    "u": field(40, 50, 20),
    "v": np.asfortranarray(field(200, 100, dtype="f8")),
    "step": np.int64(7),
    "none": np.zeros(0),
}


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_within_two_percent_of_the_arrays(save, source):
    info = pack(saved(save, **ARRAYS), source)[1]
    assert info.kind == "npz"
    assert info.stored_bytes < 1.02 * sum(len(floatcomp.compress(a)) for a in ARRAYS.values())


def test_damaged_members_are_kept_and_counted():
    info = pack(flip(saved(np.savez_compressed, **ARRAYS), 999))[1]
    assert (info.kind, info.notices[0][:12]) == ("npz", "1 compressed")


def test_other_and_broken_zip_files_return():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("../notes.txt", "text " * 99)
        archive.writestr("fake.npy", "not an array")
        archive.writestr("other.npy", saved(np.save, field(50)), zipfile.ZIP_BZIP2)
        archive.writestr("cut.npy", saved(np.save, field(50))[:-9])
        archive.writestr("real.npy", saved(np.save, field(50)))
    data = buffer.getvalue()
    assert pack(data)[1].kind == "npz"
    for position in range(4, len(data), 37):
        pack(data[:position] + b"\xff\xff" + data[position + 2 :])
    pack(data[:-30])
