"""Made-up arrays whose structure a few odd values, or an estimate, could hide from the planner."""

import numpy as np
import pytest

from floatcomp import codecs
from tests.made_arrays import printed
from tests.round_trips import round_trip

COUNT = 40_000


def bits(values):
    return 8 * len(round_trip(values)) / values.size


def sprinkled(rng, values, share, odd):
    return np.where(rng.random(values.shape) < share, odd, values)


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def test_a_few_strays_leave_the_common_step(rng):
    seconds = (1_700_000_000 + np.sort(rng.integers(0, 10**6, COUNT))) * 10**9
    for odd in (np.iinfo(np.int64).min, seconds + 1):  # the first is NaT
        assert bits(sprinkled(rng, seconds, 0.001, odd)) < bits(seconds) + 0.1


def test_each_of_several_sentinels_is_set_apart(rng):
    values = clean = (20 + rng.normal(size=COUNT).cumsum() / 20).astype(np.float32)
    for fill in (np.nan, -9999, 1e20):
        values = sprinkled(rng, values, 0.05, fill)
    assert bits(values) < bits(clean)


def test_sources_that_share_a_counter_cost_a_flag(rng):
    counter = np.arange(COUNT) * 10 + rng.integers(0, 4, COUNT)
    assert bits(rng.integers(0, 2, COUNT) * 10**12 + counter) < bits(counter) + 1.3


def test_each_regime_gets_its_own_model(rng):
    walk = rng.normal(size=COUNT // 4).cumsum()
    regimes = walk.round(1), rng.normal(size=walk.size), walk.astype("f4").astype("f8")
    assert bits(np.concatenate(regimes)) < 1.05 * np.mean([bits(each) for each in regimes])


def test_images_of_a_field_are_nearly_free(rng):
    half = rng.normal(size=(150, 150)).cumsum(0).cumsum(1)
    images = np.hstack([half, -half[:, ::-1]]), np.vstack([half, half[::-1]]), half + half.T
    for values in images:
        assert bits(values) < 0.55 * bits(half)


def test_rounding_errors_of_a_repeat_cost_their_own_size(rng):
    values = rng.normal(size=COUNT // 2)
    near = (values.view(np.int64) + rng.integers(-3, 4, values.size)).view(np.float64)
    assert bits(np.concatenate([values, near])) < (bits(values) + 3.5) / 2


def test_values_seen_recently_cost_their_distance(rng):
    recent = np.arange(COUNT) // 6 + rng.integers(0, 12, COUNT)
    assert bits(rng.normal(size=COUNT)[recent]) < 16


def test_small_packed_planes_with_fill_values_keep_their_integers(rng):
    counts = np.rint(rng.normal(size=(60, 20, 30)).cumsum(1).cumsum(2) * 5)
    land = rng.random((20, 30)).cumsum(1) > 12
    planes = np.where(land, -9999, counts / 4 + rng.uniform(-9, 9, (60, 1, 1)).astype("f4"))
    assert bits(planes.astype("f4")) < bits(np.where(land, -9999, counts).astype("f4")) + 0.5


@pytest.mark.parametrize("shape", [(200, 12, 16), (5000, 8, 8)])
def test_many_tiny_packed_planes_cost_their_integers_and_their_lines(rng, shape):
    counts = rng.integers(0, 200, shape)
    planes = (counts / 64 + rng.uniform(1, 2, (len(counts), 1, 1)).astype("f4")).astype("f4")
    assert bits(planes) < 9 + 128 / counts[0].size


def test_significant_digits_are_not_taken_for_the_decimals_of_the_smallest(rng):
    assert bits(printed(rng.lognormal(1, 3, COUNT), "%.4g")) < 16


def test_a_smooth_volume_gets_a_predictor_at_the_default_level(rng):
    waves = np.fft.fftn(rng.normal(size=(30, 64, 64)))
    squares = sum(k**2 for k in np.ix_(*map(np.fft.fftfreq, waves.shape)))
    volume = np.fft.ifftn(waves * np.exp(-60 * squares)).real
    values = (10 + volume / volume.std()).astype("f4")
    assert len(round_trip(values)) < 1.1 * len(codecs.encode(values, 6))


def test_a_running_sum_takes_next_to_nothing_at_every_level():
    values = np.full(COUNT, 0.1).cumsum()
    assert max(len(codecs.encode(values, level)) for level in range(1, 10)) < 400


def test_a_complex_tone_is_coded_by_its_period():
    assert bits(np.exp(1j * np.arange(4 * COUNT) * np.pi / 8)) < 24
