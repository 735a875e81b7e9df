"""Files that take less as plain bytes than by their own models, and still open."""

import gzip
import pickle

import numpy as np
import pytest
import zstandard

import floatcomp
from floatcomp import alignments, ms
from floatcomp._api import file_compression
from floatcomp.container import Archive
from tests import made_alignments, made_checkpoints, made_containers
from tests.archives import Pipe, assert_same, field, keeping_small_files, pack, saved, unpack
from tests.samples import ms_files

SCANS = ms_files.make_scans(1, 3)
ARRAYS = {f"u{k}": field(2, 3) for k in range(9)}
FILES = {
    "mzML": ms_files.mzml(SCANS),
    "mzXML": ms_files.mzxml(SCANS),
    "sam": made_alignments.header() + b"".join(made_alignments.paired_lines(1)),
    "netCDF-3": made_containers.netcdf(ARRAYS, {}),
    "safetensors": made_checkpoints.safetensors(ARRAYS),
    "npz": saved(np.savez, **ARRAYS),
}


@pytest.fixture(autouse=True)
def _as_for_users():
    with keeping_small_files():
        yield


def kept(kind, **options):
    archive, info = pack(FILES[kind], **options)
    assert Archive(archive).header.kept == info.kind == kind
    return archive, info


@pytest.mark.parametrize("kind", FILES)
def test_it_stays_near_zstd_and_returns(kind):
    archive, info = kept(kind)
    assert len(archive) <= 1.01 * len(zstandard.compress(FILES[kind], 3)) + 200
    assert unpack(archive) == floatcomp.open_file(archive).read() == FILES[kind]
    assert floatcomp.inspect(archive) == info == kept(kind, source=Pipe)[1]


@pytest.mark.parametrize("kind", ["mzML", "mzXML"])
def test_a_run_opens(kind, tmp_path):
    (path := tmp_path / "run.fcz").write_bytes(kept(kind)[0])
    with ms.open(path) as run, pickle.loads(pickle.dumps(run)) as copy:
        assert len(run) == 1
        assert np.allclose(copy[0].mz, SCANS[0].mz)


@pytest.mark.parametrize("kind", ["safetensors", "npz"])
def test_arrays_load(kind, tmp_path):
    (path := tmp_path / "arrays.fcz").write_bytes(kept(kind)[0])
    with floatcomp.load(path) as arrays:
        assert list(arrays) == list(ARRAYS)
        assert_same(pickle.loads(pickle.dumps(arrays["u3"]))[...], ARRAYS["u3"])


def test_reads_are_fetched():
    with alignments.open(kept("sam")[0]) as reads:
        assert len(list(reads.fetch(reads.references[0]))) == 2


def test_arrays_are_listed():
    streams = floatcomp.inspect(kept("netCDF-3")[0]).streams
    assert {s.name: s.shape for s in streams if s.dtype} == dict.fromkeys(ARRAYS, (2, 3))


@pytest.mark.parametrize("source", [bytes, Pipe])
def test_the_suffix_of_a_target_asks_for_what_is_inside(source, tmp_path):
    archive, _ = pack(gzip.compress(FILES["mzML"]))
    assert Archive(archive).header.kept
    (path := tmp_path / "a.fcz").write_bytes(archive)
    floatcomp.decompress_file(path if source is bytes else Pipe(archive), tmp_path / "run.mzML")
    assert (tmp_path / "run.mzML").read_bytes() == FILES["mzML"]


@pytest.mark.parametrize("over", [0, 1])
def test_the_limit(over, monkeypatch):
    monkeypatch.setattr(file_compression, "MAX_KEPT_BYTES", len(FILES["mzML"]) - over)
    assert Archive(pack(FILES["mzML"])[0]).header.kind == ("mzML" if over else "file")
