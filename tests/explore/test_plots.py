import io
import itertools
import sys

import numpy as np
import pytest

import floatcomp
from floatcomp import explore
from floatcomp._api.info import Stream
from floatcomp.explore._comparison import Comparison, Row
from tests.samples import ms_files


@pytest.fixture
def ax():
    figure = pytest.importorskip("matplotlib.figure").Figure(layout="constrained")
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png")


def heights(ax):
    return [bar.get_height() for bar in ax.patches]


def singles(*words):
    return np.array(words, np.uint32).view(np.float32)


def test_bit_entropy(ax):
    values = np.tile(singles(0x3F800000, 0x3F800001, 0xBF800000, 0xBF800003), 50)
    explore.plot_bit_entropy(values.astype(">f4"), ax=ax)
    entropy = {round(bar.get_center()[0]): bar.get_height() for bar in ax.patches}
    varying = {bit: value for bit, value in entropy.items() if value}
    assert varying == pytest.approx({0: 1, 1: 0.8113, 31: 1}, abs=1e-4)
    assert ax.lines[0].get_ydata()[0] == 0  # the last bit always flips


def test_zeros(ax):
    values = singles(0x43000000, 0x43000120, 0x43000120, 0x43000120)
    explore.plot_zeros(values, segments=[3, 0, 1], ax=ax)
    fronts, backs = np.reshape(heights(ax), (2, 9)) * 4
    assert fronts.tolist() == [2, 0, 0, 0, 0, 1, 0, 0, 1]
    assert backs.tolist() == [1, 2, 0, 0, 0, 0, 1, 0, 0]


def test_pointers(ax):
    explore.plot_pointers(np.tile(np.float32([1, 1e3, 1e6]), 10), ax=ax)
    assert heights(ax) == pytest.approx([0.1, 0, 0, 0.9] + [0] * 12)


def test_bits_per_value_follow_the_noise(ax, tmp_path):
    array = np.zeros((2, 16, 4096), np.float32)
    array[:, 8:] = np.random.default_rng(0).random((2, 8, 4096))
    np.save(tmp_path / "array.npy", array)
    bits, edges, _ = (
        explore.plot_bits_per_value(tmp_path / "array.npy", ax=ax).patches[0].get_data()
    )
    assert edges.tolist() == list(range(17))
    assert bits[:8].max() < 0.1
    assert bits[8:].min() > 23


@pytest.mark.parametrize("chunks", [None, (500, 2)])
def test_streams_add_up(ax, chunks):
    pairs = np.random.default_rng(0).random((2000, 2), np.float32)
    data = floatcomp.compress(pairs, codec="masscomp", chunks=chunks)
    explore.plot_streams(data, ax=ax)
    assert sum(bar.get_width() for bar in ax.patches) == len(data)
    assert "m/z: front zeros" in [label.get_text() for label in ax.get_yticklabels()]


@pytest.mark.parametrize("fill", [np.nan, -1e34, 1e20])
def test_fill_values_are_left_out_and_named_plainly(ax, fill):
    values = np.random.default_rng(0).uniform(16, 32, 4000).astype(np.float32)
    values[1000:2000] = fill
    explore.plot_bit_entropy(values, ax=ax)
    assert "without 25.0% fill values" in ax.get_title("left")
    assert [bar.get_height() for bar in ax.patches[:9]] == [0] * 9  # the sign and the exponent
    ax.clear()
    explore.plot_streams(floatcomp.compress(values), ax=ax)
    assert any("places of fill values" in label.get_text() for label in ax.get_yticklabels())


def test_many_streams_with_odd_names(ax):
    streams = tuple(Stream(f"$\\nonsense{{$\udcff{k}", 100 - k) for k in range(30))
    explore.plot_streams(floatcomp.Info("table", 9000, 3000, streams=streams), ax=ax)
    assert len(ax.patches) == 21
    assert sum(bar.get_width() for bar in ax.patches) == 3000


def test_run_plots(ax):
    scans = ms_files.make_scans()
    with floatcomp.ms.open(ms_files.pack(ms_files.mzml(scans), level=1)) as run:
        totals = explore.plot_tic(run, ax=ax).lines[0].get_ydata()
        assert totals == pytest.approx([scan.intensity.sum() for scan in scans if scan.level == 1])
        with pytest.raises(ValueError, match="no spectra of level 7"):
            explore.plot_tic(run, ms_level=7)
        for spectrum in run:
            ax.clear()
            explore.plot_spectrum(spectrum, ax=ax)
            tallest = spectrum.mz[np.argsort(spectrum.intensity)[-1:]]
            assert [text.get_text() for text in ax.texts[:1]] == [f"{mz:.3f}" for mz in tallest]


def test_ion_chromatograms(ax):
    scans = ms_files.make_scans()
    run = floatcomp.ms.open(ms_files.pack(ms_files.mzml(scans), level=1))
    targets, heights = scans[1].mz[:12], scans[1].intensity[:12]
    explore.plot_xic(run.select(ms_level=2)[::-1], targets, ppm=0.1, ax=ax)
    assert [line.get_ydata()[0] for line in ax.lines] == heights.tolist()
    assert ax.lines[0].get_xdata()[0] == pytest.approx(scans[1].seconds / 60)
    named = [text.get_text() for text in ax.get_legend().get_texts()]
    assert named == [f"m/z {mz:.4f}" for mz in np.sort(targets[heights.argsort()[-7:]])]


def test_names_of_crowded_points_do_not_overlap(ax):
    rows = [Row(f"peer {k}", 2, 100, 200, True) for k in range(6)]
    rows += [Row("floatcomp level 1", 1, 1e4, 1e4, True), Row("floatcomp level 9", 50, 1, 1, True)]
    Comparison("$", [*rows, Row("lossy", 9, 9, 9, False)], {}, []).plot("decompress", ax=ax)
    labels = [text for text in ax.texts if text.get_text()]
    points = [(row.codec, (row.decompress_speed, row.ratio)) for row in rows]
    assert [(label.get_text(), label.xy) for label in labels] == points
    boxes = [label.get_window_extent() for label in labels]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("plot", "argument", "error", "words"),
    [
        (explore.plot_bit_entropy, np.zeros(3, "f4,f4"), TypeError, "one field"),
        (explore.plot_bit_entropy, np.zeros(0), ValueError, "empty"),
        (explore.plot_zeros, np.arange(3), TypeError, "float32 or float64"),
        (explore.plot_bits_per_value, np.float32(1), ValueError, "0-d"),
        (explore.plot_streams, np.zeros(3), TypeError, "floatcomp.compress"),
        (explore.plot_spectrum, np.zeros(3), TypeError, r"run\[0\]"),
        (explore.plot_tic, "run.mzML", TypeError, "ms.open"),
    ],
)
def test_bad_input(plot, argument, error, words):
    with pytest.raises(error, match=words):
        plot(argument)


def test_missing_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        explore.plot_bit_entropy(np.zeros(3))
