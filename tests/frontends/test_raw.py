import io

import numpy as np
import pytest

import floatcomp
from floatcomp.frontends import raw
from tests.archives import Pipe, assert_same, field, fortran_records, guess, noise, pack

CUBE = field(14, 33, 50)


def as_guessed(data):
    return floatcomp.decompress(data, **guess(data))


@pytest.mark.parametrize("dtype", ["<f4", ">f8"])
def test_a_first_value_of_zero_is_no_header(dtype):
    series = np.sin(np.arange(100_003) / 999).astype(dtype)
    assert_same(as_guessed(pack(series.tobytes())[0]).ravel(), series)


@pytest.fixture
def long_pipes(monkeypatch):
    """Makes a pipe of 100 kB count as too long to know the size of."""
    monkeypatch.setattr("floatcomp.frontends.npy.MAX_HEADER_BYTES", 1000)
    monkeypatch.setattr("floatcomp.frontends.detect.HEAD_BYTES", 1000)
    for module in raw.sample, raw.axes, raw.fortran:
        monkeypatch.setattr(module, "SAMPLE_BYTES", 40_000)


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">f8"])
@pytest.mark.parametrize(
    ("header", "trailer"),
    [
        (b"", b""),
        (b"\1\2\3\4\5\6\7", b""),
        (b"", b"end"),
        (b"model run 17\0".ljust(128, b"\0"), b""),
    ],
)
def test_the_layout_is_found_and_shown(dtype, header, trailer):
    array = field(*CUBE.shape, dtype=dtype)
    data, info = pack(header + array.tobytes() + trailer)
    assert_same(as_guessed(data), array)
    assert "14 x 33 x 50" in info.notices[0]


@pytest.mark.parametrize(
    "array",
    [
        CUBE.astype("f8"),
        ((CUBE - 10) * 1000).astype("<i2"),
        (CUBE * 1e5).astype(">i4"),
        np.where(CUBE > 10.5, np.float32(1e35), CUBE),
        np.random.default_rng(0).normal(size=20_000).astype("f2"),
        np.random.default_rng(0).normal(size=5_000),
        field(3000, 5) * np.float32([1, 100, -1, 1e4, 1e-3]),
    ],
    ids=["widened", "int16", "int32", "filled", "half", "noise", "table"],
)
def test_other_kinds_of_values(array):
    assert_same(as_guessed(pack(array.tobytes())[0]), array)


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_values_outside_a_guessed_shape_are_read_too(source, long_pipes):
    values = np.append(field(400, 50), np.zeros(7, "f4"))
    data, info = pack(values.tobytes(), source)
    assert f"{values.nbytes - 4 * np.prod(info.shape)} bytes of the file" in info.notices[-1]
    assert_same(floatcomp.decompress(data, dtype="f4"), values)


@pytest.mark.parametrize("dtype", ["<f4", ">f8"])
def test_a_guess_is_about_as_good_as_true_hints(dtype):
    array = field(*CUBE.shape, dtype=dtype)
    told = pack(array.tobytes(), dtype=dtype, shape=array.shape)[1]
    assert pack(array.tobytes())[1].stored_bytes < 1.01 * told.stored_bytes + 100


def test_text_is_not_taken_for_numbers():
    assert pack("\n".join(map(str, CUBE.flat)).encode())[1].kind == "text"


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_hints_override_the_guess(source, long_pipes):
    data = b"abc" + CUBE.tobytes()
    for shape in (33, 14, 50), (-1, 14, 50):
        archive, info = pack(data, source, dtype=">u4", shape=shape, offset=3, chunks=(4, 8, 50))
        assert_same(floatcomp.decompress(archive), CUBE.view(">u4").reshape(33, 14, 50))
        assert (info.chunks, info.notices) == ((4, 8, 50), ())
    assert pack(CUBE.tobytes(), source, shape=(462, 50))[1].dtype == "f4"
    assert np.prod(pack(CUBE.tobytes()[:-4], source, dtype="f4")[1].shape) == CUBE.size - 1


@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
@pytest.mark.parametrize(
    ("hints", "wanted"),
    [
        ({"dtype": "f4", "shape": (14, 33, 51)}, "94,248"),
        ({"dtype": "f4", "shape": (14, 33, 49)}, "90,552"),
        ({"dtype": "f4", "shape": (-1, 47)}, "188"),
        ({"dtype": "S13"}, "13"),
        ({"dtype": "f4", "offset": 100_000}, "100,000"),
    ],
)
def test_a_hint_that_does_not_fit_gives_both_sizes(source, hints, wanted, long_pipes):
    with pytest.raises(ValueError, match=f"{wanted} .*92,400"):
        pack(CUBE.tobytes(), source, **hints)


@pytest.mark.parametrize("array", [np.full(900, 4, "<i4"), np.zeros(0, "f8"), np.ones(1, "f2")])
def test_a_dtype_hint_keeps_every_value(array):
    assert_same(floatcomp.decompress(pack(array.tobytes(), dtype=array.dtype)[0]), array)


def test_records_and_named_codecs():
    records = noise(300, np.dtype("u1,>f8,(2,)i2", align=True))
    assert_same(floatcomp.decompress(pack(records.tobytes(), dtype=records.dtype)[0]), records)
    assert pack(CUBE.tobytes(), codec="masscomp")[1].shape == (CUBE.size // 2, 2)
    assert "FPC" in pack(CUBE.tobytes(), codec="fpc", dtype="f4")[1].summary
    with pytest.raises(TypeError, match="float32 or float64"):
        pack(CUBE.tobytes(), codec="fpc", dtype="i4")


def test_a_pipe_of_unknown_length(long_pipes):
    data, info = pack(b"\1\2\3" + CUBE.tobytes() + b"leftover!", Pipe)
    assert (info.dtype, info.shape[-1]) == ("f4", 50)
    values = as_guessed(data).ravel()
    assert_same(values, CUBE.ravel()[: max(values.size, CUBE.size * 9 // 10)])


@pytest.mark.parametrize("marker", ["<i4", ">i4", "<i8"])
@pytest.mark.parametrize("source", [io.BytesIO, Pipe])
def test_fortran_records(marker, source, long_pipes):
    cube = CUBE.astype(f"{marker[0]}f4")
    stamped = [part for step, plane in enumerate(cube) for part in (np.int32(step), plane)]
    for records in [*cube], [np.int32(cube.shape), *cube], stamped:
        data, info = pack(fortran_records(*records, marker=marker), source)
        assert_same(as_guessed(data), cube)
        assert "Fortran" in info.notices[0]


def test_fortran_files_of_whole_fields():
    for hints in {}, {"dtype": "f4"}, {"dtype": "f4", "shape": CUBE.shape}:
        data = pack(fortran_records(np.int32(CUBE.shape), CUBE), **hints)[0]
        assert_same(as_guessed(data), CUBE)
    fields = CUBE, field(70, 90, dtype="f8"), CUBE[:9]
    info = pack(fortran_records(np.int32(3), *fields))[1]
    assert info.stored_bytes < sum(len(floatcomp.compress(array)) for array in fields) + 500


def test_a_false_row_length_does_not_cost_a_series_its_values():
    time = np.arange(32_771)
    series = np.sin(2 * np.pi * time / 64) + np.random.default_rng(0).normal(0, 0.01, len(time))
    assert_same(as_guessed(pack(series.tobytes())[0]), series)


def test_a_first_value_of_zero_is_not_taken_for_padding():
    array = CUBE - CUBE[0, 0, 0]
    assert_same(as_guessed(pack(b"run 17\n" + array.tobytes())[0]), array)
