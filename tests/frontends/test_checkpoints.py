"""Safetensors, and the zip files of PyTorch."""

import zipfile
from unittest import mock

import numpy as np
import pytest

import floatcomp
from floatcomp.container import dtypes
from tests import made_checkpoints as made
from tests.archives import Pipe, assert_same, pack

TENSORS = made.model("bfloat16") | {"steps": np.array(7), "none": np.zeros((0, 2), "f4")}
TENSORS["small"] = np.arange(200, dtype="u1").view(dtypes.parse("float8_e4m3fn"))


def forms(info):
    return {each.name: (each.dtype, each.shape) for each in info.streams if each.dtype is not None}


def test_safetensors():
    data, info = pack(made.safetensors(TENSORS, {"format": "pt"}), Pipe)
    assert info.kind == "safetensors" and info.ratio > 1.44
    pytest.importorskip("ml_dtypes")
    loaded = floatcomp.load(data)
    assert loaded.attrs == {"format": "pt"} and list(loaded) == list(TENSORS)
    for name, values in TENSORS.items():
        assert_same(loaded[name][...], values)


def test_what_the_library_writes():
    arrays = {code: np.arange(300).astype(code) for code in "? u1 i1 u2 i4 u8 f2 f8 c8".split()}  # noqa: SIM905
    loaded = floatcomp.load(pack(pytest.importorskip("safetensors.numpy").save(arrays))[0])
    for name, values in arrays.items():
        assert_same(loaded[name][...], values)


@pytest.mark.parametrize("write", [made.safetensors, made.pytorch])
def test_tied_tensors_are_stored_once(write):
    tied = pack(write(TENSORS | {"head": TENSORS["embed"].copy()}))[0]
    assert len(tied) < len(pack(write(TENSORS))[0]) + 200


@pytest.mark.parametrize(
    "change",
    [
        {"data_offsets": [2, 38402]},
        {"data_offsets": [10**9, 10**9 + 38400]},
        {"shape": [200, 97]},
        {"shape": [-200, -96]},
        {"shape": None},
    ],
)
def test_a_wrong_header_costs_only_size(change):
    info = pack(made.safetensors(TENSORS, edit=lambda header: header["embed"].update(change)))[1]
    assert info.kind != "safetensors" and "starts as safetensors" in info.notices[0]


def test_a_type_that_numpy_lacks_is_listed_and_refused():
    data = made.safetensors(TENSORS, edit=lambda header: header["small"].update(dtype="F4"))
    loaded = floatcomp.load(pack(data)[0])
    assert "small" in loaded
    with pytest.raises(floatcomp.FloatcompError, match="open_file"):
        loaded["small"]


@pytest.mark.parametrize("protocol", [2, 4])
def test_the_tensors_of_a_pickle_are_found_by_their_keys(protocol):
    turned, moments = np.asfortranarray(made.weights(30, 20)), [made.weights(9), made.weights(8)]
    state = {"model": TENSORS, "state": {0: {"m": turned}}, "list": moments, "lr": 0.1}
    info = pack(made.pytorch(state, protocol))[1]
    expected = {f"model.{name}": (a.dtype, a.shape) for name, a in TENSORS.items()}
    expected |= {"model.none": ("f4", (0,)), "state.0.m": ("f4", (20, 30))}
    assert info.kind == "PyTorch"
    assert forms(info) == expected | {"list": ("f4", (9,)), "list#2": ("f4", (8,))}


def test_a_pickle_is_never_run(tmp_path):
    class Maker:
        def __reduce__(self):
            return open, (str(tmp_path / "made"), "w")

    loop = [Maker(), TENSORS]
    loop.append(loop)
    assert "embed" in forms(pack(made.pytorch(loop))[1])
    assert not list(tmp_path.iterdir())


def test_a_file_that_was_zipped_again():
    assert pack(made.pytorch(TENSORS, compression=zipfile.ZIP_DEFLATED))[1].kind != "PyTorch"


@pytest.mark.parametrize(
    ("write", "limit", "needed"),
    [
        (made.safetensors, "safetensors.MAX_TENSOR_LIST_BYTES", 16),
        (made.pytorch, "pytorch.MAX_TENSOR_LIST_BYTES", 150),
        (made.pytorch, "pytorch.MAX_PICKLE_OPCODES", 30),
    ],
)
def test_both_sides_of_the_limits(write, limit, needed):
    data = write({"w": made.weights(50)})
    for value, is_over in (needed, True), (10 * needed, False):
        with mock.patch(f"floatcomp.frontends.mapped.{limit}", value):
            assert ("over the limit" in str(pack(data)[1])) == is_over
