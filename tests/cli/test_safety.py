"""The command leaks nothing, removes nothing that is in use, and reports what is true."""

import errno
import gzip
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import floatcomp
from floatcomp.cli.messages import with_flags
from tests.archives import damage_chunks
from tests.cli.test_command import ARRAY, TREE, posix, run
from tests.samples.reads import bam_header, bgzf

__all__ = ["run"]
pytestmark = posix


def access(name):
    status = Path(name).stat()
    return status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)


def test_every_writer_keeps_owner_group_and_mode(run):
    for name, mode in ("data/a.bin", 0o640), ("data/deep", 0o750):
        Path(name).chmod(mode)
        if os.geteuid() == 0:
            os.chown(name, 1234, 4321)
    run("compress", "-r", "data", "-o", "out")
    run("decompress", "out/a.bin.fcz", "-o", "back")
    run("recover", "out/a.bin.fcz", "-o", "saved")
    run("recover", "out/a.bin.fcz", "-o", "saved.fcz")
    Path("back").write_bytes(floatcomp.compress(ARRAY))
    floatcomp.open("back", "a").close()  # which rewrites a short archive
    with open(os.devnull, "rb") as pipe:  # noqa: PTH123
        floatcomp.compress_file(pipe, "saved", overwrite=True)
    assert set(map(access, ["out/a.bin.fcz", "back", "saved", "saved.fcz"])) == {
        access("data/a.bin")
    }
    assert access("out/deep") == access("data/deep")


def test_rights_do_not_pass_to_another_group(run, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "chown", refuse)
    Path("data/a.bin").chmod(0o660)
    run("compress", "data/a.bin")
    assert access("data/a.bin.fcz")[2] == 0o600


def test_a_target_is_synced_before_it_has_its_name(run, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_size, Path("x").exists()))
    )
    run("compress", "data/a.bin", "-o", "x")
    assert synced == [(Path("x").stat().st_size, False)] or sys.platform == "darwin"


@pytest.mark.parametrize("unwrap", [[], ["--unwrap"]])
def test_a_rerun_goes_by_contents_and_not_by_times(run, unwrap):
    for text, time, status in (b"one", 1, 0), (b"one", 2, 0), (b"two", 1, 1):
        Path("data/deep/er/a.gz").write_bytes(gzip.compress(text, mtime=0))
        os.utime("data/deep/er/a.gz", (time, time))
        run("compress", "-r", "data/deep/er", "-o", "out", *unwrap, status=status)


@pytest.mark.parametrize("call", ["flock", "lockf"])
@pytest.mark.parametrize("kind", ["LOCK_SH", "LOCK_EX"])
def test_rm_and_appending_see_every_kind_of_lock(run, call, kind):
    code = f"import fcntl; fcntl.{call}(f := open('x', 'r+'), fcntl.{kind}); print(); input()"
    Path("x").touch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", code], **pipes) as holder:
        holder.stdout.readline()
        assert "locked" in run("compress", "--rm", "x", status=1)
        with pytest.raises(floatcomp.FloatcompError, match="another writer"):
            floatcomp.open("x", "a")
        holder.kill()
    assert Path("x").exists()


def test_rm_keeps_the_only_record_of_dtype_and_shape(run):
    Path("a.dat.fcz").write_bytes(floatcomp.compress(ARRAY))
    assert "not removed" in run("decompress", "--rm", "a.dat.fcz", status=1)
    run("decompress", "--rm", "a.dat.fcz", "-o", "a.npy")
    assert not Path("a.dat.fcz").exists()


def test_names_stay_text(run):
    name = "a\nforged\x1b[31m\u202e"
    Path(name).write_bytes(b"text")
    Path(f"{name}.bad.fcz").write_bytes(damage_chunks(floatcomp.compress(ARRAY, chunks=(9, 50)), 0))
    printed = [
        run("compress", name, "--progress"),
        run("compress", name, status=1),
        run("compress", name, "data/a.bin", "--rm"),
        run("compress", name, status=1),
        run("info", f"{name}.fcz"),
        run("info", f"-{name}", status=2),
        run("verify", f"{name}.fcz", f"{name}.bad.fcz", status=1),
        run("recover", f"{name}.bad.fcz", status=1),
        str(floatcomp.Info("file", 1, 1, notices=(name,))),
    ]
    for text in printed:
        assert ascii(name)[1:-1] in text and "\nforged" not in text and "\x1b[31m" not in text


def test_a_folder_gets_one_bar_a_line_for_each_file_and_a_summary_by_kind(run):
    printed = run("compress", "-r", "data", "-o", "out", "--progress")
    drawn = [part for part in printed.replace("\n", "\r").split("\r") if part.strip()]
    bars = [part for part in drawn if "%|" in part]
    lines = [part.strip() for part in drawn if "%|" not in part]
    assert all(bar.startswith("4 files:") and "<" in bar for bar in bars) and "100%" in bars[-1]
    assert [" -> " in line for line in lines] == [True] * len(TREE) + [False] * 4
    assert [line.split(":")[0] for line in lines[4:]] == ["1 npy", "1 raw", "2 file", "4 files"]


def test_levels_and_keep_as_in_zstd(run):
    Path("a").write_text(" ".join(str(n * n % 997) for n in range(9000)))
    run("compress", "a", "--rm", "-1k", "-o", "short")
    run("compress", "a", "-l", "1", "-o", "long")
    run("compress", "a", "-o", "default")
    assert Path("short").read_bytes() == Path("long").read_bytes() != Path("default").read_bytes()
    run("compress", "data/a.bin", "-19", status=2)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("max_bytes: it passes max_bytes.", "max_bytes: it passes --max-bytes."),
        ("x: overwrite=True (-f) replaces it", "x: -f replaces it"),
        ("x: give `shape=(3, 4)`, or max_bytes=9.", "x: give --shape 3,4, or --max-bytes 9."),
        ("x: its shape, open(x, shape=3), 'max_bytes', a/max_bytes, max_bytes.fcz, a_b=1", None),
    ],
)
def test_messages_name_flags(message, expected):
    flags = {"--max-bytes", "--overwrite", "--shape"}
    assert with_flags(message, flags, message.partition(":")[0]) == (expected or message)


def test_a_stale_index_is_mentioned(run):
    Path("a.bam").write_bytes(bgzf(bam_header()))
    Path("a.bam.bai").touch()
    assert "a.bam.bai" in run("compress", "--unwrap", "a.bam")
    assert "a.bam.bai" in run("decompress", "-f", "a.bam.fcz")
    assert "index" not in run("decompress", "a.bam.fcz", "-o", "b.bam")
    assert "index" not in run("compress", "-f", "--rm", "a.bam") + run("decompress", "a.bam.fcz")
