"""Coding against a base, and what happens when it is not the right one."""

import gzip
import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import floatcomp
from floatcomp import FloatcompError
from floatcomp._limits import MAX_FRAME_PARTS
from floatcomp.cli import main
from tests import made_checkpoints as made
from tests.archives import Pipe, assert_same, damage_chunks, noise, pack, unpack
from tests.archives import saved as written
from tests.samples.checkpoints import saved

OLD, NEW = made.model(), made.model(drift=1e-5)
FORMATS = {
    "safetensors": made.safetensors,
    "PyTorch": made.pytorch,
    "npz": lambda arrays: written(np.savez, **arrays),
    "deflated npz": lambda arrays: written(np.savez_compressed, **arrays),
    "npy": lambda arrays: written(np.save, np.asfortranarray(arrays["embed"])),
    "gzip": lambda arrays: gzip.compress(made.safetensors(arrays), 1),
    "raw": lambda arrays: arrays["embed"].tobytes(),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def against(data, base, source=io.BytesIO, **options):
    info = floatcomp.compress_file(source(data), target := io.BytesIO(), base=base, **options)
    assert info == floatcomp.inspect(target.getvalue())
    return target.getvalue(), info


@pytest.mark.parametrize("kind", FORMATS)
def test_a_file_against_a_file_or_its_archive(kind):
    Path("old").write_bytes(FORMATS[kind](OLD))
    floatcomp.compress_file("old", "packed.fcz")
    data, info = against(new := FORMATS[kind](NEW), "old", Pipe)
    assert info.base == "old" and "base: old" in str(info)
    assert len(data) < 0.7 * len(pack(new)[0])
    for base in "old", "packed.fcz":
        assert unpack(data, base=base) == unpack(data, Pipe, base=base) == new
        assert floatcomp.open_file(data, base=base).read() == new
        floatcomp.verify(data, base=base)
    assert unpack(against(new, "packed.fcz")[0], base="old") == new


def test_an_archive_that_kept_its_deflate_stream_serves():
    old = noise(3000, "f4")
    Path("old").write_bytes(gzip.compress(written(np.save, old)))
    assert "kept as they are" in floatcomp.compress_file("old").notices[0]
    assert_same(floatcomp.decompress(floatcomp.compress(old, base="old"), base="old.fcz"), old)


def test_anything_that_has_the_values_serves():
    data = saved(NEW, base=OLD)
    bases = [{name: np.asfortranarray(values.astype(">f4")) for name, values in OLD.items()}]
    bases += saved(OLD), floatcomp.load(saved(OLD))
    for kind in "safetensors", "PyTorch", "npz":
        Path(kind).write_bytes(FORMATS[kind](OLD))
        bases += kind, pack(FORMATS[kind](OLD))[0]
    for base in bases:
        assert_same(floatcomp.load(data, base=base)["embed"][5:, ::2], NEW["embed"][5:, ::2])


def test_one_array_in_tiles():
    old, new = OLD["embed"], NEW["embed"]
    np.save("old.npy", old)
    old.tofile("old.bin")
    Path("new.fcz").write_bytes(data := floatcomp.compress(new, base=old, chunks=(64, 50)))
    for base in old, "old.npy", "old.bin", floatcomp.compress(old), {"any name": old}:
        assert_same(floatcomp.decompress(data, base=base), new)
    reader = pickle.loads(pickle.dumps(floatcomp.open("new.fcz", base="old.npy")))
    assert_same(reader[70], new[70])
    assert_same(floatcomp.decompress(data, base=(state := old.copy()), out=state), new)
    floatcomp.recover(damage_chunks(data, 0), mended := io.BytesIO(), base=old)
    assert_same(floatcomp.open(mended, base=old)[64:], new[64:])
    with pytest.raises(FloatcompError, match="has a base"):
        floatcomp.open("new.fcz", "a")


def test_only_arrays_that_match_and_gain_need_the_base():
    base = OLD | {"embed": OLD["embed"][1:], "layer.0.bias": made.weights(96, seed=7)}
    data = saved(NEW | {"more": np.arange(99)}, base=base)
    state = floatcomp.load(data, base={"layer.0.weight": OLD["layer.0.weight"]})
    assert all(np.array_equal(state[name], NEW[name]) for name in NEW)
    data = saved(NEW, base={name: values.astype("f8") for name, values in OLD.items()})
    assert floatcomp.inspect(data).base is None and "not needed" in str(floatcomp.inspect(data))
    assert_same(floatcomp.load(data)["embed"][...], NEW["embed"])


def test_more_small_arrays_than_a_label_has_bits():
    old = {str(k): row for k, row in enumerate(made.weights(MAX_FRAME_PARTS + 9, 32))}
    data = saved(old, base=old)
    assert len(data) < 10 * len(old)
    floatcomp.verify(data, base=old)


@pytest.mark.parametrize(
    ("base", "message"),
    [
        (None, "coded against a base, old.safetensors"),
        ("gone", "the base, .*gone, is missing"),
        ({"embed": OLD["embed"]}, r"old\.safetensors, but .* lacks 'layer\.0\.weight'"),
        (OLD | {"layer.0.bias": NEW["layer.0.bias"]}, r"old\.safetensors, but .* other values"),
    ],
)
def test_a_wrong_base_is_named_before_anything_is_given(base, message):
    Path("old.safetensors").write_bytes(made.safetensors(OLD))
    data, output = against(made.safetensors(NEW), "old.safetensors")[0], io.BytesIO()
    for call in (
        lambda: floatcomp.load(data, base=base),
        lambda: floatcomp.open_file(data, base=base),
        lambda: floatcomp.verify(Pipe(data), base=base),
        lambda: floatcomp.recover(data, output, base=base),
        lambda: floatcomp.decompress_file(Pipe(data), output, base=base),
        lambda: floatcomp.decompress_file(io.BytesIO(data), "new", base=base),
    ):
        with pytest.raises(FloatcompError, match=message) as caught:
            call()
        assert not isinstance(caught.value, floatcomp.CorruptDataError)
    assert not output.getvalue() and [path.name for path in Path().iterdir()] == ["old.safetensors"]


def test_a_chain_of_bases_is_explained():
    floatcomp.save("0.fcz", OLD)
    floatcomp.save("1.fcz", NEW, base="0.fcz")
    with pytest.raises(FloatcompError, match=r"1\.fcz: this base has a base of its own, 0\.fcz"):
        floatcomp.save("2.fcz", NEW, base="1.fcz")
    previous = floatcomp.load("1.fcz", base="0.fcz")
    assert floatcomp.save("2.fcz", NEW, base=previous).base == "1.fcz"
    assert_same(floatcomp.load("2.fcz", base=previous)["embed"][...], NEW["embed"])


def test_the_base_is_never_overwritten():
    floatcomp.save("0.fcz", OLD)
    floatcomp.save("1.fcz", NEW, base="0.fcz")
    chained = floatcomp.load("1.fcz", base="0.fcz")
    for base in "0.fcz", floatcomp.load("0.fcz"), chained, dict(chained):
        with pytest.raises(ValueError, match="the target is the base"):
            floatcomp.save("0.fcz", NEW, base=base, overwrite=True)
    assert_same(floatcomp.load("0.fcz")["embed"][...], OLD["embed"])


@pytest.mark.parametrize("output", [[], ["-o", "packed/"]])
def test_a_base_that_is_removed_leaves_its_archive_to_serve(output, capsys):
    files = {"a": made.safetensors(OLD), "b": made.safetensors(NEW)}
    for name, data in files.items():
        Path(name).write_bytes(data)
    where = output[1] if output else ""
    Path(where).mkdir(exist_ok=True)
    assert main(["compress", "--rm", "--base", "a", "a", "b", *output]) == 0
    assert not Path("a").exists() and floatcomp.inspect(f"{where}a.fcz").base is None
    assert main(["verify", f"{where}b.fcz"]) == 1
    assert "--base" in capsys.readouterr().err
    assert main(["verify", f"{where}b.fcz", "--base", f"{where}a"]) == 0
    archives = [f"{where}{name}.fcz" for name in files]
    assert main(["decompress", "--rm", "--base", archives[0], *archives]) == 0
    assert {name: Path(where, name).read_bytes() for name in files} == files


def test_a_base_that_was_loaded_from_an_open_file_is_not_replaced():
    floatcomp.save("old.fcz", OLD)
    with Path("old.fcz").open("rb") as file:
        with pytest.raises(ValueError, match="the target is the base"):
            floatcomp.save("old.fcz", NEW, base=floatcomp.load(file), overwrite=True)
        with pytest.raises(TypeError, match="pass its path"):
            floatcomp.save("new.fcz", NEW, base=file)


def test_a_base_that_changes_while_the_archive_is_open():
    base = {"embed": OLD["embed"].copy()}
    floatcomp.save("new.fcz", NEW, base=base)
    with floatcomp.load("new.fcz", base=base) as arrays:
        base["embed"][0] = 1
        with pytest.raises(FloatcompError, match="has other values in 'embed'"):
            arrays["embed"][...]


def test_an_archive_that_took_its_file_for_a_dump_serves_as_that_file():
    old, new = made.safetensors(OLD), made.safetensors(NEW)
    Path("old").write_bytes(old)
    archive, info = against(new, "old")
    dump, dumped = pack(old, dtype="u1", offset=0)
    assert (info.base, dumped.kind) == ("old", "raw")
    assert unpack(archive, base=dump) == new
