import re

import numpy as np
import pytest

from floatcomp import codecs
from floatcomp.codecs.numeric import planner
from tests.made_arrays import KINDS, field, hostile_words, make, spoil
from tests.round_trips import round_trip


def findings(values, level=5):
    return codecs.describe(round_trip(values, level)).summary()


@pytest.mark.parametrize("kind", KINDS)
def test_hostile_bits_return_in_any_shape_at_any_level(kind):
    rng = np.random.default_rng(list(kind.encode()))
    for _ in range(24):
        size = np.exp(rng.uniform(1, 10))
        shares = rng.dirichlet(np.ones(rng.choice([1, 1, 2, 2, 3, 4, 6])))
        shape = tuple(max(1, int(size**share)) for share in shares)
        shape = (*shape, 4) if kind == "table" else shape
        values = spoil(make(kind, shape, rng), rng, rng.choice([0, 0.0005, 0.02, 0.3, 1]))
        round_trip(values, int(rng.integers(1, 9)))


@pytest.mark.parametrize("kind", KINDS)
def test_hostile_bits_return_at_the_top_level(kind):
    rng = np.random.default_rng(9)
    round_trip(spoil(make(kind, (70, 65)), rng, 0.01), 9)


@pytest.mark.parametrize("scale", [1e-320, 1e-300, 1e-42, 1e-36, 1e36, 1e300])
@pytest.mark.parametrize("kind", ["smooth float32", "smooth float64", "audio", "printed"])
def test_values_at_the_ends_of_the_range_return(kind, scale):
    values = make(kind, (90, 80))
    with np.errstate(all="ignore"):
        values = (values.astype(np.float64) * scale).astype(values.dtype)
    round_trip(values)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_integers_whose_differences_overflow_return(dtype):
    rng, limits = np.random.default_rng(1), np.iinfo(dtype)
    ends = np.array([limits.min, limits.max, limits.min + 1, limits.max - 1, 0], dtype)
    for level in (1, 5, 7):
        round_trip(rng.choice(ends, 9000), level)
        round_trip(np.resize(ends[:2], (90, 101)), level)


@pytest.mark.parametrize(
    "size", [*range(35), 63, 64, 65, 2047, 2048, 2999, 3000, 3001, 4095, 4096, 4097]
)
def test_every_length_near_a_boundary_returns(size):
    for kind in ("decimals", "smooth float64", "noise"):
        round_trip(make(kind, (size,)))
        round_trip(make(kind, (size,)), 1)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_special_values_side_by_side_return(dtype):
    specials = hostile_words(np.dtype(dtype).itemsize).view(dtype)
    round_trip(specials)
    round_trip(np.resize(specials, (80, 79)))


@pytest.mark.parametrize(
    ("kind", "shape", "finding"),
    [
        ("widened", (200, 100), "widened float32"),
        ("decimals", (200, 100), "2 decimals"),
        ("widened decimals", (200, 100), "widened float32, .*3 decimals"),
        ("multiplied decimals", (200, 100), "steps of 0.001"),
        ("summed decimals", (40, 50), "small corrections"),
        ("audio", (20_000,), "steps of 3.05176e-05"),
        ("packed planes", (6, 60, 70), "a scale and offset for each of 6 planes"),
        ("printed", (200, 100), "7 significant digits"),
        ("few values", (20_000,), "40 distinct values"),
        ("nan over land", (5, 60, 70), r"\d+% fill value"),
        ("fill over land", (200, 100), r"\d+% fill value, .*3 decimals"),
        ("mixture", (200, 100), r"2\d% exceptions, .*whole numbers"),
        ("background", (200, 100), "whole counts on a smooth background"),
        ("table", (5000, 6), "6 columns coded apart"),
        ("repeats", (20_000,), r"\d repeats"),
        ("mirrored", (200, 100), r"\d repeats"),
        ("nearly symmetric", (120, 120), "near repeats"),
        ("cell corners", (60, 70, 4), "4 columns coded apart, .*repeats"),
        ("means", (200, 100), "steps of 0.00694444"),
        ("smooth float64", (200, 100), r"predicted from \d+ neighbours"),
        ("timestamps", (20_000,), "multiples of 1,000"),
    ],
)
def test_structure_is_found_and_named(kind, shape, finding):
    assert re.search(finding, findings(make(kind, shape)))


@pytest.mark.parametrize("shape", [(300, 217), (20_000, 3), (30, 41, 59)])
def test_flat_input_loses_little(shape):
    values = make("decimals", shape)
    if shape[-1] == 3:
        values = np.round(np.stack([make("decimals", shape[:1], seed) for seed in range(3)], 1), 2)
    assert len(round_trip(values.ravel())) < 1.08 * len(round_trip(values))


def test_low_bits_that_no_value_uses_cost_nothing():
    values = make("smooth float32", (100, 200)) ** 9
    rounded = (values.view(np.uint32) >> 7 << 7).view(np.float32)
    assert "7 unused low bits" in findings(rounded)
    assert len(round_trip(rounded)) < len(round_trip(values)) - 0.95 * values.size * 7 / 8


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_evenly_spaced_values_take_next_to_nothing(dtype):
    for values in np.linspace(-3.7, 12.1, 50_000), np.arange(0.3, 700, 0.013):
        assert len(round_trip(values.astype(dtype))) < (200 if dtype == "f8" else values.size // 3)


def test_an_array_may_have_many_short_axes():
    round_trip(np.arange(4096.0).reshape((1,) + (2,) * 12))


def test_holes_do_not_spoil_prediction():
    rng = np.random.default_rng(3)
    whole = (280 + field(rng, (10, 90, 120))).astype(np.float32)
    land = field(rng, whole.shape[1:], 0) > 1
    for fill in (np.nan, 1e20):
        holed = np.where(land, np.float32(fill), whole)
        assert len(round_trip(holed)) < 1.06 * (1 - land.mean()) * len(round_trip(whole))


@pytest.mark.parametrize("level", [1, 5, 9])
def test_noise_grows_by_a_few_bytes_at_most(level):
    values = make("random bits", (10_000,))
    assert len(round_trip(values, level)) <= values.nbytes + 4


def test_the_mean_ratio_rises_with_the_level():
    arrays = [make(kind, (120, 130)) for kind in KINDS]
    sizes = [
        np.mean([np.log(len(codecs.encode(values, level))) for values in arrays])
        for level in range(1, 10)
    ]
    assert max(np.diff(sizes)) < 0.002


@pytest.mark.parametrize("kind", ["smooth float32", "repeats", "ramp", "mostly zero", "mirrored"])
def test_no_slow_level_is_larger_than_a_lower_one(kind):
    sizes = [len(codecs.encode(make(kind, (70, 90)), level)) for level in range(5, 10)]
    assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("kind", ["decimals", "noise", "counts"])
def test_the_estimate_is_near_the_size(kind):
    values = make(kind, (20_000,))
    assert planner.estimate(values) == pytest.approx(len(planner.encode(values, 3)), rel=0.15)
