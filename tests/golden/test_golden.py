"""Files that a release wrote give the same results for good, and on every processor."""

import platform
import shutil

import numpy as np
import pytest

import floatcomp
from floatcomp._kinds import STORED_KINDS
from floatcomp.codecs import registry
from floatcomp.codecs.node import Node
from floatcomp.container import Archive, frames
from tests import subnormals
from tests.archives import assert_same
from tests.damage.test_samples import stage_ids
from tests.golden import manifest
from tests.golden.check import differences
from tests.golden.readers import READERS, digest
from tests.processes import PACKAGE, PROJECT, run_python

GOLDENS = manifest.load()
ADD = "add a sample to tests/samples, and run `python -m tests.golden.make`"
CHECK = """
    import sys
    from tests.golden import check
    for flush in sys.argv[1:]:
        check.main(flush == "True")
"""
CLEAN = f"0 differences in {len(GOLDENS)} files\n"


def archives():
    sound = (each for each in GOLDENS if each.is_sound_archive or {"load", "base"} & {*each.gives})
    return [Archive(each.data) for each in sound if each.readers()]


def test_every_file_is_listed_and_unchanged():
    files = (path for path in manifest.ROOT.glob("[0-9]*/**/[!.]*") if path.is_file())
    found = {
        path.relative_to(manifest.ROOT).as_posix(): digest(path.read_bytes()) for path in files
    }
    assert found == {golden.name: golden.stored for golden in GOLDENS}


@pytest.mark.parametrize("golden", GOLDENS, ids=lambda golden: golden.name)
def test_file(golden):
    if not golden.readers():
        pytest.skip("needs an extra, or long doubles of 16 bytes")
    assert not differences([golden])


def test_every_stage_has_a_file():
    plain = [each for each in archives() if not each.header.array_map]  # a payload is one node
    payloads = [frame.payload for archive in plain for frame in archive if frame.type % 2 == 0]
    used = set().union(*(stage_ids(Node(payload)) for payload in payloads if payload))
    registered = {registry.BUNDLE_ID}.union(*map(registry.stage_modules, registry.FAMILIES))
    assert used == registered, ADD


def test_every_front_end_frame_type_and_reader_has_a_file():
    kinds = {archive.header.kind for archive in archives()}
    assert kinds == STORED_KINDS, ADD
    types = {entry.type for archive in archives() for entry in archive.entries}
    assert types >= set(frames._KNOWN_TYPES) - {frames.INDEX}, ADD
    assert {reader for golden in GOLDENS for reader in golden.gives} == set(READERS)


def test_with_flush_to_zero_set_before_any_kernel_is_imported():
    if not subnormals.CAN_FLUSH:
        pytest.skip(f"cannot set it on {platform.machine()}")
    assert run_python(CHECK, True, path=(PACKAGE.parent, PROJECT)) == CLEAN


def test_on_a_generic_processor():
    """This compiles every decoder once more, so one process reads with and without flushing."""
    modes = {False, subnormals.CAN_FLUSH}
    code = CHECK + "    assert sys.modules['numba'].config.CPU_NAME == 'generic'"
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": None}
    assert run_python(code, *modes, path=(PACKAGE.parent, PROJECT), **settings) == CLEAN * len(
        modes
    )


@pytest.mark.parametrize("name", ["cube", "appended", "incomplete"])
def test_old_arrays_can_grow(name, tmp_path):
    path = shutil.copyfile(manifest.ROOT / f"1.0/arrays/{name}.fcz", tmp_path / "old.fcz")
    old = floatcomp.open(path.read_bytes())[...]
    with floatcomp.open(path, "a") as writer:
        writer.append(old[0])
    assert_same(floatcomp.decompress(path.read_bytes()), np.concatenate([old, old[:1]]))


def test_the_maker_does_not_overwrite(tmp_path, monkeypatch):
    monkeypatch.setattr(manifest, "ROOT", tmp_path)
    first = manifest.add("1.0/a.fcz", b"first", {})
    with pytest.raises(FileExistsError):
        manifest.add("1.0/a.fcz", b"second", {})
    assert (manifest.load(), first.data) == ([first], b"first")


def test_a_difference_is_seen():
    golden = next(golden for golden in GOLDENS if "decompress" in golden.gives)
    assert len(differences([golden._replace(gives={"decompress": golden.stored})])) == 1
