import gzip
import sys

import numpy as np
import pytest

import floatcomp
from floatcomp import explore
from floatcomp.explore import _mscompress, _peers, _sampling, _sources
from tests.samples import ms_files

FIELD = np.round(np.add.outer(np.sin(np.arange(60) / 9), np.arange(50) / 7), 2).astype(np.float32)


@pytest.fixture(autouse=True)
def two_runs_only(monkeypatch):
    monkeypatch.setattr("floatcomp.explore._compare._TIMING_SECONDS", 0)


def compare(source, **options):
    return explore.compare(source, **{"levels": [1], "progress": False, **options})


def ratios(comparison):
    return {row.codec: row.ratio for row in comparison.rows}


def test_rows_are_real_measurements():
    result = compare(FIELD, levels=(1, 5))
    assert ratios(result)["floatcomp level 5"] == FIELD.nbytes / len(floatcomp.compress(FIELD))
    assert list(ratios(result).values()) == sorted(ratios(result).values(), reverse=True)
    assert ratios(result)["fpc"] == FIELD.nbytes / len(floatcomp.compress(FIELD, codec="fpc"))
    assert {*ratios(result), *result.skipped} >= set(_peers.NAMES) - {"copy"}
    assert all(row.exact and row.compress_speed > 0 < row.decompress_speed for row in result.rows)
    assert "skipped masscomp: takes N x 2 pairs" in str(result)
    assert "masscomp" in ratios(compare(FIELD.reshape(-1, 2)))


def test_bad_peers_are_reported(monkeypatch):
    def fail(array):
        raise RuntimeError("<b>no")

    lossy = _peers.Peer(np.ndarray.tobytes, lambda _, like: like + np.float32(0))  # loses -0.0
    monkeypatch.setitem(_peers._PEERS, "zstd", ("numpy", lambda _: lossy))
    monkeypatch.setitem(_peers._PEERS, "xz", ("numpy", lambda _: _peers.Peer(fail, fail)))
    monkeypatch.setitem(sys.modules, "pcodec", None)
    result = compare(-np.zeros(100, np.float32))
    assert [row.codec for row in result.rows if not row.exact] == ["zstd"]
    assert "DIFFERS" in str(result)
    assert 'pip install ".[peers]"' in result.skipped["pcodec"]
    assert "RuntimeError: &lt;b&gt;no" in result._repr_html_()


@pytest.mark.parametrize(
    "array",
    [
        np.float32(3),
        [1.5, 2.5],
        np.asfortranarray(FIELD),
        FIELD.astype(">f4")[::-2],
        np.ma.masked_less(FIELD, 1),
        np.arange(50).astype("M8[s]"),
        np.zeros(9, np.dtype([("a", "i1"), ("b", "f8")], align=True)),
    ],
    ids=["0-d", "list", "fortran", "swapped", "masked", "dates", "padded"],
)
def test_odd_arrays(array):
    exact = {row.codec for row in compare(array).rows if row.exact}
    assert exact >= {"floatcomp level 1", "zstd"}


def test_every_kind_of_array_file_gives_the_same_array(tmp_path):
    np.save(tmp_path / "c.npy", FIELD)
    np.save(tmp_path / "f.npy", np.asfortranarray(FIELD))
    np.savez(tmp_path / "plain.npz", small=FIELD[0], large=FIELD)
    np.savez_compressed(tmp_path / "deflated.npz", small=FIELD[0], large=FIELD)
    (tmp_path / "c.npy.gz").write_bytes(gzip.compress((tmp_path / "c.npy").read_bytes()))
    (tmp_path / "c.fcz").write_bytes(floatcomp.compress(FIELD))
    marker = np.int32(FIELD[0].nbytes).tobytes()
    (tmp_path / "records.bin").write_bytes(b"".join(marker + r.tobytes() + marker for r in FIELD))
    for path in tmp_path.iterdir():
        with _sources.opened_array(path, 1 << 20) as array:
            assert np.array_equal(array[...], FIELD), path.name


def test_hints(tmp_path):
    (path := tmp_path / "dump.bin").write_bytes(b"odd" + FIELD.astype(">f4").tobytes())
    result = compare(path, dtype=">f4", shape=(-1, 50), offset=3)
    assert result.title == "dump.bin: >f4 (60, 50), 12,000 bytes"
    assert ratios(result) == ratios(compare(FIELD))


def test_a_huge_array_is_sampled_with_a_bar(capsys):
    huge = np.broadcast_to(FIELD, (10**9, *FIELD.shape))
    assert "sampled" in str(compare(huge, sample_bytes=1 << 16, progress=True))
    assert "floatcomp level 1" in capsys.readouterr().err


@pytest.mark.parametrize("shape", [(90_000,), (300, 300), (3, 30_000), (30_000, 3), (7,) * 6])
def test_samples_are_spread_distinct_and_within_the_limit(shape):
    array = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    taken = np.concatenate(_sampling.blocks(array, 40_000), axis=None)
    assert 5000 < np.unique(taken).size == taken.size <= 10_000
    assert np.ptp(taken) > array.size / 2


def test_runs_are_compared_as_files(tmp_path):
    data = ms_files.mzml(ms_files.make_scans(40))
    (path := tmp_path / "run.mzML").write_bytes(data)
    whole, sampled = compare(path), compare(path, sample_bytes=len(data) // 2)
    assert ratios(whole)["floatcomp level 1"] == len(data) / len(ms_files.pack(data, level=1))
    assert {"masscomp", "xz"} <= set(ratios(sampled))
    assert all(row.exact for row in sampled.rows)
    assert "sampled" in sampled.notes[0]
    assert "whole" in sampled.skipped["mscompress"]


def test_a_crash_of_mscompress_is_survived(tmp_path, monkeypatch):
    pytest.importorskip("mscompress")
    monkeypatch.setattr(_mscompress, "_SCRIPT", "import os; os._exit(3)")
    (path := tmp_path / "run.mzML").write_bytes(ms_files.mzml(ms_files.make_scans()))
    assert compare(path).skipped["mscompress"] == "failed on this file"


def test_bad_input(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "run.fcz").write_bytes(ms_files.pack(ms_files.mzml([]), level=1))
    for source, options, error, words in [
        (np.zeros((0, 3)), {}, ValueError, "empty"),
        (np.array([None]), {}, TypeError, "object"),
        (b"bytes", {}, TypeError, "an array or a path"),
        (FIELD, {"levels": 5}, TypeError, "sequence"),
        (FIELD, {"levels": [0]}, ValueError, "from 1 to 9"),
        (FIELD, {"dtype": "f4"}, ValueError, "raw dump"),
        (FIELD, {"sample_bytes": 0}, ValueError, "at least"),
        (tmp_path / "absent", {}, FileNotFoundError, "absent"),
        (tmp_path, {}, ValueError, "not a regular file"),
        (tmp_path / "empty", {}, ValueError, "empty"),
        (tmp_path / "run.fcz", {}, ValueError, "decompress it first"),
    ]:
        with pytest.raises(error, match=words):
            compare(source, **options)
