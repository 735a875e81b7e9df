"""Each model is chosen for its kind of data, pays there, and gives back every bit."""

from functools import partial

import numpy as np
import pytest

import floatcomp
from floatcomp import CorruptDataError, codecs
from floatcomp.codecs import spectra
from floatcomp.codecs.bundle import Bundle
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.numeric import planner
from floatcomp.codecs.spectra import fast_residuals
from floatcomp.codecs.spectra.magnitudes import Segments
from tests.samples.ragged import LAWS, centroids, chromatograms, mobility_frames, profile

levels = pytest.mark.parametrize("level", [5, 9])


def round_trip(lengths, *columns, level):
    """The reports of the columns."""
    named = {f"column {index}": column for index, column in enumerate(columns)}
    before = [column.tobytes() for column in columns]
    payload = spectra.encode_columns(lengths, named, level)
    found_lengths, found = spectra.decode_columns(Bundle(payload))
    assert found_lengths.tolist() == list(lengths)
    assert [(name, x.dtype) for name, x in found.items()] == [
        (n, x.dtype) for n, x in named.items()
    ]
    assert [x.tobytes() for x in found.values()] == before == [x.tobytes() for x in columns]
    reports = codecs.describe(payload).children
    assert [report.role for report in reports] == [spectra.LENGTHS, *named]
    return reports[1:]


def bits(report, values):
    return 8 * report.size / values.size


@levels
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tracks_predict_positions_and_heights(level, dtype):
    lengths, x, y = centroids(dtype=dtype)
    positions, heights = round_trip(lengths, x, y, level=level)
    assert (positions.stage, heights.stage) == ("tracks", "track heights")
    assert bits(positions, x) < 8 + (29 if dtype == np.float64 else 0)
    assert bits(heights, y) < 23


@levels
def test_widened_floats_cost_nothing(level):
    lengths, x, y = centroids()
    narrow = round_trip(lengths, x, y, level=level)
    wide = round_trip(lengths, x.astype(float), y.astype(float), level=level)
    assert [report.size for report in wide] == [report.size for report in narrow]


@levels
@pytest.mark.parametrize("dtype", [np.float32, np.uint32, np.int64])
def test_tracks_predict_counts(level, dtype):
    lengths, x, y = centroids(counts=True)
    _, heights = round_trip(lengths, x, y.astype(dtype), level=level)
    assert heights.stage == "track heights"
    assert heights.size < 0.8 * len(planner.encode(y, 3))


@levels
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("dtype", "most"), [(np.float32, 2.2), (np.float64, 6)])
def test_calibrations_leave_little_of_profile_positions(level, law, dtype, most):
    lengths, x, y = profile(law, dtype=dtype)
    positions, heights = round_trip(lengths, x, y, level=level)
    assert (positions.stage, heights.stage) == ("calibration", "profile peaks")
    assert bits(positions, x) < most
    assert 8 * heights.size / np.count_nonzero(y) < 23


@levels
@pytest.mark.parametrize(
    ("make", "stage", "most"),
    [(centroids, "tracks", 14), (partial(profile, "tof"), "calibration", 2)],
)
def test_fixed_point_positions_are_modelled_too(level, make, stage, most):
    lengths, x, y = make(dtype=np.float64)
    positions, _ = round_trip(lengths, np.rint(x * 1e6).astype(np.int64), y, level=level)
    assert positions.stage == stage
    assert bits(positions, x) < most


@pytest.mark.parametrize("level", [1, 2])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_quick_levels_pass_over_zeros_and_repeats(level, dtype):
    lengths, x, y = (np.tile(part, 4) for part in profile(scans=1, peaks=600, dtype=dtype))
    positions, heights = round_trip(lengths, x, y.astype(dtype), level=level)
    assert positions.size < x.nbytes / 4 / 2
    assert heights.size < 4.2 * np.count_nonzero(y)


@pytest.mark.parametrize("law", LAWS)
def test_quick_levels_extrapolate_across_gaps(law):
    lengths, x, y = profile(law)
    positions, _ = round_trip(lengths, x, y, level=1)
    assert positions.description == "extrapolated"
    assert bits(positions, x) < 17


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_quick_levels_point_into_the_previous_scan(dtype):
    lengths, x, y = centroids(dtype=dtype)
    positions, _ = round_trip(lengths, x, y, level=1)
    assert positions.description == "predicted from the previous scan"
    assert bits(positions, x) < 11 + (29 if dtype == np.float64 else 0)


def test_quick_levels_leave_decimals_to_the_default_codec():
    lengths, x, y = profile()
    x, y = x.round(3), y.astype(float).round(1)
    reports = round_trip(lengths, x, y, level=1)
    assert "fast residuals" not in [report.stage for report in reports]


@pytest.mark.parametrize("predictor", fast_residuals.Predictor)
@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "u8"])
def test_short_words_hold_errors_of_every_size(predictor, dtype):
    rng, width = np.random.default_rng(7), 8 * np.dtype(dtype).itemsize
    words = rng.integers(0, 2**width, 3000, dtype) >> rng.integers(0, width, 3000).astype(dtype)
    words[1000:], lengths, out = words[0], np.array([400, 0, 600, 2000]), np.empty_like(words)
    node = Node(fast_residuals.encode(lengths, words, predictor))
    assert node.stage is fast_residuals
    node.decode(out, Context(given=Segments(lengths, out.dtype, None)))
    assert out.tolist() == words.tolist()


def test_a_law_needs_no_heights():
    lengths, x, _ = profile()
    (positions,) = round_trip(lengths, x, level=5)
    assert positions.stage == "calibration"
    assert bits(positions, x) < 7


def test_each_scan_has_its_own_kind_of_law():
    parts = zip(*(profile(law, 2) for law in LAWS), strict=True)
    lengths, x, y = map(np.concatenate, parts)
    assert bits(round_trip(lengths, x, y, level=5)[0], x) < 5


@levels
def test_bins_are_found_in_unsorted_frames(level):
    lengths, x, y = mobility_frames()
    positions, *_ = round_trip(lengths, x, y, np.arange(x.size) // 40 / 7, level=level)
    assert positions.stage == "calibration"
    assert bits(positions, x) < 15


def test_shared_times_are_stored_once_as_ticks():
    lengths, x, y = chromatograms()
    positions, _ = round_trip(lengths, x, y, level=5)
    assert (positions.stage, positions.children[0].stage) == (
        "repeated grids",
        "seconds as minutes",
    )
    assert 8 * positions.size < 5 * lengths[0]


def test_heights_from_a_short_list_go_to_the_default_codec():
    lengths, x, y = profile()
    rng = np.random.default_rng(0)
    y = np.where(y > 0, rng.choice(y[y > 0][:50], y.size), y)
    assert round_trip(lengths, x, y, level=5)[1].size <= len(planner.encode(y, 5, find_rows=False))


KINDS = {
    "centroids": centroids,
    "counts": partial(centroids, counts=True),
    "unsorted": partial(centroids, shuffled=True),
    "orbitrap": profile,
    "float32 tof": partial(profile, "tof", dtype=np.float32),
    "mobility": mobility_frames,
    "chromatograms": chromatograms,
}


def oddities(dtype):
    info, words = np.finfo(dtype), np.dtype(f"u{np.dtype(dtype).itemsize}")
    plain = [0, -0.0, np.inf, -np.inf, np.nan, info.max, info.tiny, info.smallest_subnormal, -5, 1]
    signalling = np.array([np.inf, -np.inf], dtype).view(words) + words.type(77)
    return np.append(np.array(plain, dtype), signalling.view(dtype))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [1, 5, 9])
@pytest.mark.parametrize("kind", KINDS)
def test_models_carry_odd_values_and_empty_scans(level, kind):
    lengths, x, y = KINDS[kind]()
    plain = round_trip(lengths, x, y, level=level)
    rng = np.random.default_rng(5)
    for column in (x, y):
        odd = oddities(column.dtype)
        column[rng.choice(lengths[0], odd.size, replace=False)] = odd
        column.flags.writeable = False
    lengths = np.concatenate(([0, 0], lengths[:-1], [0, lengths[-1] - 1, 1, 0]))
    spoilt = round_trip(lengths, x, y, level=level)
    assert spoilt[0].stage == plain[0].stage or level == 1


@pytest.mark.filterwarnings("error")
@levels
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8", "i1", "u2", "i4", "u8", "i8"])
@pytest.mark.parametrize("ascending", [False, True])
def test_random_bits_return_and_barely_grow(level, dtype, ascending):
    words = np.random.default_rng(6).integers(0, 256, (2, 8, 100 * np.dtype(dtype).itemsize), "u1")
    x, y = words.view(dtype)
    x = np.sort(x.view(f"u{x.itemsize}")).view(dtype) if ascending else x
    reports = round_trip([100] * 8, x.reshape(-1), y.reshape(-1), level=level)
    assert all(report.size < x.nbytes + 16 for report in reports)


@pytest.mark.parametrize("level", [1, 5, 9])
@pytest.mark.parametrize("lengths", [[], [0], [1], [0, 2, 0], [1] * 300, [300]])
def test_few_or_constant_values(level, lengths):
    round_trip(lengths, np.full(sum(lengths), 3.1), np.zeros(sum(lengths), "f4"), level=level)


def test_columns_must_match_the_lengths():
    with pytest.raises(ValueError, match="segment lengths"):
        spectra.encode_columns(np.array([2, 2]), {"x": np.zeros(5)}, 5)


def test_columns_over_the_limit_are_refused():
    payload = spectra.encode_columns(np.array([500, 500]), {"x": np.zeros(1000)}, 5)
    with pytest.raises(CorruptDataError, match="more than 4,000 bytes"):
        spectra.decode_columns(Bundle(payload, 4000))


@pytest.mark.parametrize("columns", [0, slice(1), slice(2), [0, 1, 0]])
def test_segments_shrink_an_array(columns):
    lengths, *both = centroids(scans=30)
    array = np.column_stack(both)[:, columns]
    data = floatcomp.compress(array, segments=lengths)
    restored = floatcomp.decompress(data)
    assert (restored.shape, restored.tobytes()) == (array.shape, array.tobytes())
    assert len(data) < 0.97 * len(floatcomp.compress(array, level=3))


def test_segments_never_make_an_array_larger():
    array = np.add.outer(np.arange(600.0) ** 2, np.arange(4))
    assert len(spectra.encode(array, np.full(6, 100), 5)) <= len(planner.encode(array, 5))
