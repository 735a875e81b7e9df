"""`save`, `load`, and mappings as steps."""

import io
import pickle
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import floatcomp
from floatcomp import CorruptDataError, FloatcompError
from floatcomp._limits import MAX_HEADER_BYTES, MAX_MAPPED_AXES
from floatcomp.container import Archive
from tests import made_checkpoints as made
from tests.api.test_compression import PADDED
from tests.archives import assert_same, damage_chunks, field, noise, pack, unpack
from tests.archives import saved as npz
from tests.samples.checkpoints import ATTRS, STEPS, appended, saved

ARRAYS = {
    "u": field(9, 20, 30),
    "fortran": np.asfortranarray(field(20, 30, dtype=">f8")),
    "view": field(40, 50)[::-2, 3:],
    "records": noise(90, PADDED)[::2],
    "dates": np.arange(99).astype("M8[D]"),
    "no axes": np.array(2.5),
    "empty": np.zeros((0, 3), "i2"),
    "": np.array(["Ünï", "code"]),
}


class Counting(io.BytesIO):
    count = 0

    def read(self, size=-1):
        self.count += len(data := super().read(size))
        return data


def assert_holds(loaded, arrays):
    assert list(loaded) == list(arrays)
    for name, values in arrays.items():
        assert_same(loaded[name][...], values)


def test_arrays_and_attrs_return(tmp_path):
    info = floatcomp.save(path := tmp_path / "state.fcz", ARRAYS, attrs=ATTRS)
    assert info == floatcomp.inspect(path) and info.kind == "arrays"
    floatcomp.verify(path)
    with floatcomp.load(path) as state:
        assert_holds(state, ARRAYS)
        assert repr(state.attrs) == repr(ATTRS) and state.complete
        assert state["fortran"][...].flags.fnc and "absent" not in state
        state["u"].close()
        assert_same(pickle.loads(pickle.dumps(state["u"]))[3, ::2], ARRAYS["u"][3, ::2])
        assert state["u"].__dask_tokenize__() != state["view"].__dask_tokenize__()
        with pytest.raises(KeyError):
            state["absent"]
    with pytest.raises(ValueError, match="closed"):
        state["u"][0]
    with pytest.raises(FileExistsError):
        floatcomp.save(path, {})


@pytest.mark.parametrize("arrays", [{}, {"a": np.zeros(0)}, {"t": 0.5, "list": [1, 2]}])
def test_next_to_nothing(arrays):
    assert_holds(floatcomp.load(saved(arrays)), {k: np.asarray(v) for k, v in arrays.items()})


def test_equal_arrays_are_stored_once():
    values = made.weights(100, 100)
    assert len(saved({"a": values, "b": values.copy()})) < len(saved({"a": values})) + 50


@pytest.mark.parametrize(
    ("arrays", "attrs", "message"),
    [
        ([1, 2], None, "expected a mapping"),
        ({1: [1]}, None, "must be a string"),
        ({"a\0": [1]}, None, "not valid text"),
        ({"a": {"b": [1]}}, None, "'a': it is no array"),
        ({"a": np.ma.masked_equal([1, 2], 1)}, None, "'a': it would lose its mask"),
        ({"a": np.array([None])}, None, "'a': .* references"),
        ({"a": np.zeros((1,) * (MAX_MAPPED_AXES + 1))}, None, "limit of 32 axes"),
        ({}, {"f": print}, "cannot keep attrs"),
        ({}, {"text": "x" * MAX_HEADER_BYTES}, "the limit is"),
    ],
)
def test_what_would_be_lost_is_refused(arrays, attrs, message, tmp_path):
    with pytest.raises((TypeError, ValueError), match=message):
        floatcomp.save(tmp_path / "state.fcz", arrays, attrs=attrs)
    assert not list(tmp_path.iterdir())


def test_just_within_the_limits():
    deep, text = np.zeros((1,) * MAX_MAPPED_AXES), "x" * (MAX_HEADER_BYTES - 1000)
    state = floatcomp.load(saved({"a": deep}, attrs={"text": text}))
    assert state.attrs == {"text": text} and state["a"].shape == deep.shape
    with mock.patch("floatcomp.container.header.MAX_ARRAYS", 2):
        floatcomp.open(io.BytesIO(), "w").append({"a": 1, "b": 2})
        with pytest.raises(ValueError, match="the limit is 2"):
            floatcomp.open(io.BytesIO(), "w").append({"a": 1, "b": 2, "c": 3})


def test_wrong_calls_name_the_right_one():
    with pytest.raises(TypeError, match=r"floatcomp\.save"):
        floatcomp.compress({"u": np.zeros(3)})
    for data in saved(ARRAYS), appended():
        for call in floatcomp.decompress, floatcomp.open, floatcomp.open_file, unpack:
            with pytest.raises(FloatcompError, match=r"floatcomp\.load"):
                call(data)
    with pytest.raises(FloatcompError, match=r"floatcomp\.decompress"):
        floatcomp.load(floatcomp.compress(np.zeros(3)))


@pytest.mark.parametrize("kind", ["save", "safetensors", "npz", "deflated npz"])
def test_one_array_is_read_without_the_others(kind):
    arrays = {name: made.weights(300, 1000, seed=seed) for seed, name in enumerate("abcd")}
    writers = {"npz": np.savez, "deflated npz": np.savez_compressed}
    if kind == "deflated npz":
        arrays = {name: values[:30].round(3) for name, values in arrays.items()}
    if kind == "save":
        data = saved(arrays)
    else:
        data = pack(npz(writers[kind], **arrays) if kind in writers else made.safetensors(arrays))[
            0
        ]
    assert_same(floatcomp.load(file := Counting(data))["c"][5:9], arrays["c"][5:9])
    assert file.count < 0.4 * len(data)


def test_a_damaged_array_leaves_the_others():
    arrays = {name: made.weights(300, 1000, seed=seed) for seed, name in enumerate("ab")}
    state = floatcomp.load(damaged := damage_chunks(saved(arrays), -1))
    assert_same(state["a"][...], arrays["a"])
    with pytest.raises(CorruptDataError):
        state["b"][0]
    (missing,) = floatcomp.recover(damaged, mended := io.BytesIO())
    assert "'b'" in str(missing)
    with pytest.raises(CorruptDataError, match="partial"):
        floatcomp.load(mended.getvalue())["b"][0]
    assert not floatcomp.load(mended.getvalue(), partial=True)["b"][...].any()
    with pytest.raises(CorruptDataError, match="partial"):
        floatcomp.load(damaged[:-99])
    assert_same(floatcomp.load(damaged[:-99], partial=True)["a"][...], arrays["a"])


@pytest.mark.parametrize("write", [np.savez, np.savez_compressed])
def test_the_members_of_an_npz(write):
    arrays = {k: v for k, v in ARRAYS.items() if k != "records"} | {"x" * 300: field(9)}
    assert_holds(floatcomp.load(pack(npz(write, **arrays))[0]), arrays)


def test_members_that_have_no_tiles():
    buffer = io.BytesIO(npz(np.savez, a=field(9), pickled=np.array([None])))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("b.npy", npz(np.save, field(30)))
    members = floatcomp.load(pack(buffer.getvalue())[0])
    assert_same(members["b"][...], field(30))
    with pytest.raises(FloatcompError, match="'pickled' cannot be read"):
        members["pickled"]


@pytest.mark.parametrize("path", sorted(Path(__file__).parents[1].glob("golden/1.0/*/*npz*")))
def test_an_npz_that_release_1_0_stored(path):
    assert_holds(floatcomp.load(path), dict(np.load(io.BytesIO(unpack(path.read_bytes())))))


def step(number):
    return {name: values[number] for name, values in STEPS.items()}


def test_fields_grow_together(tmp_path):
    path = tmp_path / "run.fcz"
    floatcomp.open(path, "w", attrs=ATTRS).close()
    assert not floatcomp.load(path) and repr(floatcomp.load(path).attrs) == repr(ATTRS)
    for number in range(5):
        with floatcomp.open(path, "a") as writer:
            writer.append(dict(reversed(step(number).items())) if number else step(0))
            writer.flush()
            assert writer.shape["u"] == (number + 1, 4, 6) and not floatcomp.load(path).complete
            assert_holds(floatcomp.load(path), {k: v[: number + 1] for k, v in STEPS.items()})
    floatcomp.verify(path)
    assert repr(floatcomp.load(path).attrs) == repr(ATTRS)
    assert [stream.name for stream in floatcomp.inspect(path).streams] == ["u", "t"]
    with pytest.raises(ValueError, match="attrs differ"):
        floatcomp.open(path, "a", attrs={"dt": 1})
    assert_holds(floatcomp.load(path), STEPS)


def test_after_a_cut_anywhere_all_fields_have_the_same_steps():
    data, counts = appended(), set()
    for end in range(Archive(data).start, len(data), 23):
        counts.add(count := len((run := floatcomp.load(data[:end]))["t"]))
        assert_holds(run, {name: values[:count] for name, values in STEPS.items()})
        floatcomp.recover(data[:end], mended := io.BytesIO())
        assert len(floatcomp.load(mended.getvalue(), partial=True)["u"]) == count
        with floatcomp.open(file := io.BytesIO(data[:end]), "a") as writer:
            for number in range(len(writer), 5):
                writer.append(step(number))
        assert_holds(floatcomp.load(file.getvalue()), STEPS)
    assert counts == {0, 2, 4, 5}


def test_a_step_that_does_not_fit_changes_nothing():
    with floatcomp.open(file := io.BytesIO(appended()), "a") as writer:
        for wrong, message in [
            (step(0) | {"v": 1}, r"unlike \['v'\]"),
            (step(0) | {"t": 1}, "the field 't' is int64"),
            (step(0) | {"u": STEPS["u"]}, "the field 'u' has the shape"),
            (STEPS["u"][0], "must be a mapping"),
            ({}, "at least one field"),
        ]:
            with pytest.raises((TypeError, ValueError), match=message):
                writer.append(wrong)
    assert_holds(floatcomp.load(file.getvalue()), STEPS)


def test_one_point_of_one_field_reads_only_its_tiles():
    u, v = made.weights(2, 16, 64, 64)
    with floatcomp.open(file := Counting(), "w", chunks=(8, 16, 16)) as writer:
        for fields in zip(u, v, strict=True):
            writer.append(dict(zip("uv", fields, strict=True)))
    assert_same(floatcomp.load(file)["v"][:, 20, 40], v[:, 20, 40])
    assert file.count < len(file.getvalue()) / 20


def test_a_single_array_keeps_attrs_too():
    with floatcomp.open(file := io.BytesIO(), "w", attrs={"dt": 0.5}) as writer:
        writer.append(np.zeros(3))
    assert floatcomp.open(file).attrs == {"dt": 0.5}
