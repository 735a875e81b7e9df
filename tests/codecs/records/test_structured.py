import numpy as np
import pytest

import floatcomp
from floatcomp.codecs import records
from floatcomp.codecs.records import structured

PADDED = np.dtype([("a", "u1"), ("b", ">f8"), ("c", "S3")], align=True)
DTYPES = [
    PADDED,
    [("at", "M8[s]"), ("z", ">c8"), ("ok", "?"), ("name", ">U3"), ("raw", "V5"), ("h", "f2")],
    [("inner", PADDED, (2, 2)), ("xyz", "f4", 3), ("image", ">i2", (5, 6)), ("w", "c16", 20)],
    {
        "names": ["x", "y", "z"],
        "formats": ["u4", "u2", "f8"],
        "offsets": [9, 10, 0],
        "itemsize": 19,
    },
    [("none", "f8", 0), ("empty", "S0"), ("a.b", "i1"), ("a", [("b", "i1")]), ("g", "g", 20)],
    "S7",
    "U4",
    "V9",
    np.longdouble,
    np.clongdouble,
]


def raw(array):
    return array.reshape(-1).view(np.uint8).tobytes()


@pytest.mark.parametrize("dtype", DTYPES, ids=str)
@pytest.mark.parametrize("shape", [(), (0,), (2,), (150,), (9, 1, 8)])
@pytest.mark.parametrize("most", [2, 256])
def test_every_byte_returns(dtype, shape, most):
    values = np.zeros(shape, dtype)
    as_bytes = values.reshape(-1).view(np.uint8)
    as_bytes[:] = np.random.default_rng(2).integers(0, most, as_bytes.size)
    back = floatcomp.decompress(floatcomp.compress(values))
    assert (back.dtype, back.shape, raw(back)) == (values.dtype, values.shape, raw(values))
    if values.size:  # noise makes `compress` fall back on plain bytes
        out = np.empty(shape, dtype)
        records.decode(structured.encode(values, 5), out)
        assert raw(out) == raw(values)


def test_fields_are_modelled_in_either_byte_order():
    rng = np.random.default_rng(3)
    values = np.zeros(5000, np.dtype([("n", "U9"), ("a", ">i4"), ("v", "<f8", 2)], align=True))
    values["a"] = rng.integers(0, 1 << 16, values.size)
    values["n"] = [f"é{a}" for a in values["a"]]
    values["v"] = np.stack([values["a"] / 10, np.arange(values.size) / 4], axis=1)
    packed = floatcomp.compress(values)
    assert raw(floatcomp.decompress(packed)) == raw(values)
    assert len(packed) < 2.2 * values.size


def test_a_grid_of_records_keeps_its_axes():
    rng = np.random.default_rng(4)
    values = np.empty((150, 130), [("u", "i4"), ("v", "f4")])
    values["u"] = rng.integers(0, 10**6, (150, 1)) + rng.integers(0, 10**6, 130)
    values["v"] = np.add.outer(rng.integers(0, 10**4, 150), rng.integers(0, 10**4, 130)) / 4
    apart = sum(len(floatcomp.compress(values[name])) for name in "uv")
    assert len(floatcomp.compress(values)) < 1.1 * apart + 100


def test_a_raw_file_with_a_record_dtype(tmp_path):
    values = np.zeros(4000, PADDED)
    values["a"] = np.random.default_rng(5).integers(0, 256, values.size)
    values["b"], values["c"] = values["a"] * 0.3, values["a"].astype("S3")
    source = tmp_path / "records.bin"
    source.write_bytes(raw(values))
    info = floatcomp.compress_file(source, tmp_path / "records.fcz", dtype=PADDED)
    floatcomp.decompress_file(tmp_path / "records.fcz", tmp_path / "back.bin")
    assert (tmp_path / "back.bin").read_bytes() == raw(values)
    assert info.stored_bytes < 1.7 * values.size
