import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import floatcomp
from floatcomp.cli import main
from floatcomp.io import targets
from tests import made_checkpoints
from tests import made_containers as made
from tests.archives import assert_same, damage_chunks, field, saved
from tests.samples import ms_files

ARRAY = field(40, 50)
TREE = {
    "a.bin": ARRAY.tobytes(),
    "deep/é x.npy": saved(np.save, ARRAY),
    "deep/er/notes.txt": b"notes\n",
    "-empty": b"",
}
COMMAND = [sys.executable, "-m", "floatcomp"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or links")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds TREE as `data`. Returns all that it printed."""
    monkeypatch.setenv("PYTHONPATH", str(Path(floatcomp.__file__).parents[1]))
    monkeypatch.chdir(tmp_path)
    for name, data in TREE.items():
        Path("data", name).parent.mkdir(parents=True, exist_ok=True)
        Path("data", name).write_bytes(data)

    def run(*words, status=0):
        try:
            found = main(words)
        except SystemExit as stop:
            found = stop.code
        printed = "".join(capsys.readouterr())
        assert found == status, printed
        return printed

    return run


def tree(root):
    files = (path for path in Path(root).rglob("*") if path.is_file())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def test_one_file_there_and_back(run):
    assert "guessed layout: 40 x 50 float32" in run("compress", "data/a.bin")
    assert "-f" in run("compress", "data/a.bin", status=1)
    run("compress", "data/a.bin", "-f", "--dtype", "f4", "--shape", "-1,25", "-l", "1", "-T0")
    printed = run("info", "data/a.bin.fcz")
    assert "float32 (80, 25)" in printed
    assert floatcomp.inspect("data/a.bin.fcz").summary in printed
    assert "ok" in run("verify", "data/a.bin.fcz")
    assert "--max-bytes" in run("verify", "data/a.bin.fcz", "--max-bytes", "1K", status=1)
    run("decompress", "data/a.bin.fcz", status=1)
    assert run("decompress", "-q", "data/a.bin.fcz", "-o", "back") == ""
    assert Path("back").read_bytes() == TREE["a.bin"]


def test_a_tree_is_kept(run):
    Path("data/nothing").mkdir()
    assert "4 files: 4 ok" in run("compress", "-r", "data", "-o", "packed")
    assert set(tree("packed")) == {f"{name}.fcz" for name in TREE}
    records = json.loads(run("info", "-r", "packed", "--json"))
    assert sorted(record["kind"] for record in records) == ["file", "file", "npy", "raw"]
    run("verify", "-r", "packed")
    run("decompress", "-r", "packed", "-o", "back")
    assert tree("back") == TREE
    assert Path("back/nothing").is_dir()
    assert "-r" in run("compress", "data", status=1)


def test_each_file_of_a_project_gets_the_model_of_its_kind(run):
    pytest.importorskip("h5py")
    pytest.importorskip("tifffile")
    plane, scans = field(150, 160), ms_files.make_scans()
    arrays = {
        "netCDF-3": made.netcdf({"u": plane}, {}),
        "HDF5": made.hdf5({"u": (plane, {})}),
        "MATLAB": made.matlab({"u": plane.astype("f8")}),
        "FITS": made.fits(plane, made.stars(1)),
        "NIfTI": made.nifti(plane),
        "TIFF": made.tiff(plane),
        "text": "".join(",".join(map(str, row)) + "\n" for row in plane).encode(),
        "safetensors": made_checkpoints.safetensors({"u": plane}),
        "PyTorch": made_checkpoints.pytorch({"u": plane}),
    }
    files = arrays | {"mzML": ms_files.mzml(scans), "mzXML": ms_files.mzxml(scans)}
    Path("project").mkdir()
    for kind, data in files.items():
        Path("project", kind).write_bytes(data)
    records = json.loads(run("compress", "-r", "project", "-o", "packed", "--json"))
    (image,) = (record["streams"][0] for record in records if record["kind"] == "TIFF")
    assert (image["dtype"], image["shape"]) == ("float32", [150, 160])
    sizes = {record["kind"]: record["stored_bytes"] for record in records}
    assert all(sizes[kind] < len(data) for kind, data in files.items())
    assert max(sizes[kind] for kind in arrays) < 1.05 * len(floatcomp.compress(plane)) + 1000
    run("decompress", "-r", "packed", "-o", "back")
    assert tree("back") == files


def test_what_a_new_tree_lacks_is_reported(run):
    Path("data/old.fcz").write_bytes(floatcomp.compress(ARRAY))
    assert "old.fcz: skipped (already an archive)" in run("compress", "-r", "data", "-o", "packed")
    assert "a.bin: skipped (not an archive)" in run("decompress", "-r", "data", "-o", "back")


def test_a_target_inside_the_tree_is_not_taken_as_input(run):
    for _ in range(2):
        assert "4 files" in run("compress", "-r", "data", "-o", "data/packed")
    assert not Path("data/packed/packed").exists()


@posix
def test_private_directories_stay_private(run):
    for folder in "data", "data/deep":
        Path(folder).chmod(0o700)
    run("compress", "-r", "data", "-o", "packed")
    assert {Path(name).stat().st_mode & 0o777 for name in ("packed", "packed/deep")} == {0o700}


def test_closed_standard_streams(run, monkeypatch):
    with monkeypatch.context() as patch:
        for name in "stdout", "stderr", "__stdout__":
            patch.setattr(sys, name, None)
        run("compress", "data/-empty")
        run("compress", "data/-empty", "-c", status=2)
        sys.stdout.close()
        sys.stderr.close()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_names_the_target(run):
    assert "/dev/full: No space" in run("compress", "data/-empty", "-o", "/dev/full", status=1)


def test_a_rerun_carries_on(run):
    run("compress", "data/a.bin", "data/deep/é x.npy")
    os.utime("data/a.bin", (1, 1))
    leftover = Path("data", targets.temporary_prefix(Path("-empty.fcz")) + ".0")
    leftover.write_bytes(b"from a killed run")
    assert "2 ok, 2 skipped" in run("compress", "-r", "data")
    assert not leftover.exists()
    assert "4 skipped" in run("decompress", "-r", "data")
    before = Path("data/a.bin.fcz").read_bytes()
    (ARRAY + 1).tofile("data/a.bin")
    os.utime("data/a.bin", (2, 2))
    assert "holds something else" in run("compress", "-r", "data", "--rm", status=1)
    assert Path("data/a.bin.fcz").read_bytes() == before
    assert Path("data/a.bin").exists()


def test_one_failure_does_not_stop_the_rest(run):
    words = ("compress", "absent", "data/a.bin", "--json", "--", "data/-empty")
    printed = run(*words, status=1)
    records = json.loads(printed[: printed.rindex("]") + 1])
    assert [record["status"] for record in records] == ["failed", "ok", "ok"]
    assert "absent: No such file" in records[0]["message"]
    assert records[1]["shape"] == [40, 50]


def test_a_leading_dash(run):
    os.chdir("data")
    run("compress", "--rm", "--", "-empty")
    run("decompress", "--", "-empty.fcz")
    assert Path("-empty").exists()


def test_targets_never_collide(run):
    Path("a.bin").write_bytes(b"another")
    assert "needed for" in run("compress", "-f", "a.bin", "data/a.bin", "-o", "out", status=1)
    run("decompress", "out/a.bin.fcz")
    assert Path("out/a.bin").read_bytes() == b"another"
    assert "same file" in run("compress", "-f", "a.bin", "-o", "a.bin", status=1)


@posix
def test_links_are_not_followed(run):
    Path("data/loop").symlink_to(".")
    assert "symbolic link" in run("compress", "-r", "data", "--rm")
    assert Path("data/loop").is_symlink()


def test_rm_only_after_comparing(run, monkeypatch):
    run("compress", "-r", "data", "--rm")
    assert set(tree("data")) == {f"{name}.fcz" for name in TREE}
    run("decompress", "-r", "data", "--rm")
    assert tree("data") == TREE

    def spoil(folder):
        Path("data/a.bin.fcz").write_bytes(floatcomp.compress(ARRAY + 1))

    monkeypatch.setattr(targets, "sync_folder", spoil)
    assert "not removed" in run("compress", "data/a.bin", "--rm", status=1)
    for other in "--unwrap", "-c":
        run("compress", "data/a.bin", "--rm", other, status=2)
    assert Path("data/a.bin").read_bytes() == TREE["a.bin"]


def test_rm_spares_a_file_that_is_open_for_appending(run):
    with floatcomp.open("run", "w") as writer:
        writer.append(ARRAY)
        writer.flush()
        assert "locked" in run("compress", "run", "--rm", status=1)
    assert Path("run").exists()


def test_verify_and_recover(run):
    Path("a.fcz").write_bytes(damage_chunks(floatcomp.compress(ARRAY, chunks=(10, 50)), 2))
    assert "chunk 2" in run("verify", "a.fcz", status=1)
    assert "[20:30, 0:50]" in run("recover", "a.fcz", status=1)
    assert "nothing is missing" in run("recover", "a.recovered.fcz", "-o", "a.npy")
    assert_same(np.load("a.npy")[:20], ARRAY[:20])
    (record,) = json.loads(run("recover", "a.fcz", "-f", "--json", status=1))
    assert record["missing"][0]["index"] == [[20, 30], [0, 50]]


@pytest.mark.parametrize("dtype", ["t:f4,n:i4", "[('t', 'f4'), ('n', 'i4')]"])
def test_a_record_dtype(run, dtype):
    run("compress", "data/a.bin", "--dtype", dtype)
    assert floatcomp.inspect("data/a.bin.fcz").dtype.names == ("t", "n")


def test_bad_usage_and_bad_input(run, monkeypatch):
    for words in ["-l", "12"], ["--dtype", "real"], ["--shape", "a,b"], ["data/-empty", "-c"]:
        run("compress", "data/a.bin", *words, status=2)
    run(status=2)
    assert "8,000" in run("compress", "data/a.bin", "--dtype", "f4", "--shape", "7", status=1)
    assert "not in floatcomp's format" in run("decompress", "data/a.bin", "-o", "x", status=1)
    assert "empty" in run("info", "data/-empty", status=1)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert "terminal" in run("compress", "data/a.bin", "-c", status=2)
    assert tree(".") == {f"data/{name}": data for name, data in TREE.items()}


def test_pipes(run):
    def through(*words, data):
        return subprocess.run(
            [*COMMAND, *words], input=data, capture_output=True, check=True
        ).stdout

    packed = through("compress", "-", data=b"text " * 999)
    assert through("decompress", data=packed) == b"text " * 999


def test_a_closed_pipe(run):
    Path("long").write_bytes(b"text " * 10**6)
    run("compress", "long")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "decompress", "-c", "long.fcz"], **pipes) as child:
        child.stdout.close()
        assert child.stderr.read().decode().count("\n") == child.wait() == 1


@posix
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_nothing(run, sent):
    def allow_interrupts():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    Path("out").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "preexec_fn": allow_interrupts}
    with subprocess.Popen([*COMMAND, "compress", "-o", "out/x.fcz"], **pipes) as child:
        while not tree("out") and child.poll() is None:
            time.sleep(0.05)
        time.sleep(0.05)
        child.send_signal(sent)
        assert child.stderr.read().startswith(b"floatcomp: interrupted")
        assert child.wait() == 130
    assert not tree("out")


def test_help_and_info_need_no_numba(run):
    run("compress", "data/a.bin")
    code = (
        "import contextlib, sys; from floatcomp.cli import main\n"
        "for words in ['--help'], ['compress', '--help'], ['info', 'data/a.bin.fcz']:\n"
        "    with contextlib.suppress(SystemExit): assert main(words) == 0\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
