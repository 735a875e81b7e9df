"""Choosing spectra, and ion chromatograms of them."""

import numpy as np
import pytest

import floatcomp
from floatcomp.codecs import spectra
from floatcomp.frontends.ms import scanner
from tests.ms.test_terms import array, holding, ion, mzml, term, window
from tests.samples import ms_files as ms

SCANS = ms.make_scans(30)


@pytest.fixture(scope="module")
def archive():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scanner, "PIECE_BYTES", (8000,) * 9)
        return ms.pack(ms.mzml(SCANS))


@pytest.fixture
def run(archive):
    return floatcomp.ms.open(archive)


def plain_xic(scans, targets, ppm):
    def total(scan, mz):
        return scan.intensity[np.abs(scan.mz.astype(float) - mz) <= mz * ppm / 1e6].sum(dtype=float)

    return [[total(scan, mz) for scan in scans] for mz in targets]


def test_masks_and_index_arrays(run):
    ms.assert_holds(run[run.table()["ms_level"] == 1], SCANS[::3])
    picked = run[[25, 2, -1, 2]]
    ms.assert_holds(picked, [SCANS[k] for k in (25, 2, 29, 2)])
    assert picked[np.array([3, 0], np.uint8)].indices.tolist() == [2, 25]
    assert len(run[[]]) == len(run[[]].table()) == len(run.chromatograms[np.zeros(0, bool)]) == 0
    for wrong in ([30], [True], [1.5]):
        with pytest.raises(IndexError):
            run[wrong]
    for wrong in ((1, 2), 1.5, np.zeros((2, 2), int)):
        with pytest.raises(TypeError, match="a position must be"):
            run[wrong]


def test_a_selection_of_a_selection(run):
    picked = run[[25, 3, 2, 25]]
    assert picked.table()["id"].tolist() == [SCANS[k].id for k in (25, 3, 2, 25)]
    assert picked.select(ms_level=2).indices.tolist() == [25, 2, 25]
    assert run.select(ms_level=2)[2:].select(time=(None, 34)).table()["index"].tolist() == [4, 5]
    assert picked.by_scan(4).index == 3
    with pytest.raises(KeyError):
        picked.by_scan(5)


def test_by_precursor_or_window():
    def isolating(target, mz):
        return holding("precursor", window(target, term(1000828, 13), term(1000829, 13)), ion(mz))

    run = mzml(
        "", isolating(412.5, 410), isolating(437.5, 430), isolating(9, 9) + isolating(437.5, 410)
    )
    for conditions, expected in (
        ({"window": 400}, [1]),
        ({"window": 425}, [1, 2, 3]),
        ({"window": (424.5, 450.5)}, [2, 3]),
        ({"window": (424.5, 451)}, []),
        ({"precursor_mz": 410.004}, [1, 3]),
        ({"precursor_mz": 410.004, "ppm": 5}, []),
        ({"precursor_mz": (420, None)}, [2]),
        ({"precursor_mz": 9, "window": 430}, []),  # of different precursors
    ):
        assert run.select(**conditions).indices.tolist() == expected, conditions
    assert run.table()["precursor_mz"][3] == 9


@pytest.mark.parametrize("ppm", [0, 10, 30_000])
def test_ion_chromatograms(run, ppm):
    targets = np.concatenate(
        [SCANS[3].mz[::-1], SCANS[3].mz[:2], SCANS[27].mz, [1, 5e4]], dtype=float
    )
    times, sums = run.xic(targets, ppm=ppm)
    np.testing.assert_allclose(times, [scan.seconds for scan in SCANS[::3]])
    np.testing.assert_allclose(sums, plain_xic(SCANS[::3], targets, ppm))
    assert sums[:-2].any(axis=1).all()
    np.testing.assert_array_equal(run.xic(targets[4], ppm=ppm)[1], sums[4], strict=True)


def test_the_spectra_of_an_ion_chromatogram(run):
    mz, chosen = float(SCANS[8].mz[5]), [s for s in SCANS if s.level == 2 and 35 <= s.seconds <= 40]
    for times, sums in (
        run.xic(mz, ms_level=2, time=(35, 40)),
        run.select(ms_level=2)[::-1].xic(mz, time=(35, 40)),
        run.xic(mz, ms_level=iter([2]), time=(35, 40)),  # now with the table at hand
    ):
        np.testing.assert_allclose(times, [scan.seconds for scan in chosen])
        np.testing.assert_array_equal(sums, plain_xic(chosen, [mz], 10)[0])
    assert [part.xic(mz)[0].size for part in (run[:6], run[:0])] == [2, 0]
    assert run.xic(mz, ms_level=None)[1].shape == (30,)
    assert run.xic([mz, mz], ms_level=3)[1].shape == (2, 0)
    assert run.xic([])[1].shape == (0, 10)


def test_only_the_chosen_level_is_decoded(run, monkeypatch):
    decoded, decode = [], spectra.decode_columns
    monkeypatch.setattr(
        spectra, "decode_columns", lambda b: decoded.append(decode(b)) or decoded[-1]
    )
    run.xic([300, 400])
    assert sum(lengths.sum() for lengths, _ in decoded) == sum(s.mz.size for s in SCANS[::3])


def test_peaks_in_any_order_or_none():
    def peaks(mz, heights):
        columns = zip((1000514, 1000515), (mz, heights), strict=True)
        arrays = (array(term(role), data=np.array(v, float).tobytes()) for role, v in columns)
        return term(1000511, 1) + "".join(arrays)

    run = mzml(peaks([500, np.nan, 300, 500], [1, 2, 4, 8]), term(1000511, 1))
    assert run.xic([500, 300])[1].tolist() == [[9, 0], [4, 0]]
    with pytest.raises(floatcomp.FloatcompError, match="spectrum 0 has no intensity for each"):
        mzml(peaks([1, 2, 3, 4], [1, 2, 3])).xic(4)


def test_bad_arguments(run):
    for mz, ppm in ((np.nan, 10), ([5, -5], 10), (None, 10), (5, -1), (5, np.nan)):
        with pytest.raises(ValueError, match="must be"):
            run.xic(mz, ppm=ppm)
    for call in (lambda: run.xic(5, time=30), lambda: run.select(window=(1, 2, 3))):
        with pytest.raises(TypeError, match="must be a pair"):
            call()
