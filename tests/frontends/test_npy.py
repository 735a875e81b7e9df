import io

import numpy as np
import pytest

import floatcomp
from tests.archives import Pipe, assert_same, field, noise, pack, saved


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
@pytest.mark.parametrize(
    "array",
    [
        field(300, 310),
        np.asfortranarray(field(30, 40, 70, dtype=">f8")),
        noise(20, np.dtype("u1,f8", align=True)),
        np.array(1.5),
        np.zeros((0, 4)),
    ],
    ids=["C", "Fortran", "records", "0-d", "empty"],
)
def test_a_compressed_npy_opens_as_its_array(array, source):
    for chunks in None, (17,) * array.ndim:
        data, info = pack(saved(np.save, array) + b"and more", source, chunks=chunks)
        assert info.kind == "npy"
        restored = floatcomp.decompress(data)
        assert_same(restored, array)
        assert restored.flags.f_contiguous == array.flags.f_contiguous


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_files_that_only_look_like_one_return_too(source):
    good = saved(np.save, field(300, 310))
    pickled = saved(np.save, np.array([{}, 2], object))
    for data in good[:7], good[:60], good[:-1001], good.replace(b"(300,", b"(-30,"), pickled:
        pack(data, source)
