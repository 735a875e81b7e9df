import numpy as np
import pytest

from floatcomp._errors import CorruptDataError
from floatcomp.codecs.adaptive import mixed_prediction
from floatcomp.codecs.node import Context, Node
from tests.samples import adaptive as samples

DTYPES = ["u1", "i2", "i4", "i8", "f2", "f4", "f8"]
SHAPES = [(1,), (2,), (3, 1), (17,), (700,), (2, 2), (120, 3), (30, 41), (5, 6, 7), (3, 2, 5, 9)]


def round_trip(values, holes=None):
    """The bits per coded value."""
    payload = mixed_prediction.encode(values, holes)
    out = np.empty_like(values)
    Node(payload).decode(out, Context(holes))
    coded = np.ones(values.shape, bool) if holes is None else ~holes
    assert out[coded].tobytes() == values[coded].tobytes()
    return 8 * len(payload) / max(coded.sum(), 1)


def hostile_words(dtype, rng):
    """Both zeros, subnormals, infinities, NaNs with payloads, and the extreme integers."""
    bits = 8 * dtype.itemsize
    top = 1 << bits - 1
    words = [0, 1, 5, top - 1, top - 2, top >> 1, *rng.integers(0, top, 4).tolist()]
    if dtype.kind == "f":
        infinity = int(np.array(np.inf, dtype).view(f"u{dtype.itemsize}"))
        words += [infinity - 1, infinity, infinity + 1]
    return np.array(words + [word | top for word in words], f"u{dtype.itemsize}").view(dtype)


@pytest.mark.parametrize("dtype", [np.dtype(code) for code in DTYPES], ids=DTYPES)
@pytest.mark.parametrize("share", [0, 0.03, 1])
def test_hostile_bit_patterns_return(dtype, share):
    rng = np.random.default_rng(0)
    for shape in SHAPES:
        values = (rng.normal(size=shape).cumsum(-1) * 3 + 100).clip(0, 255).astype(dtype)
        odd = rng.random(shape) < share
        values[odd] = rng.choice(hostile_words(dtype, rng), odd.sum())
        round_trip(values)
        round_trip(values, rng.random(shape) < 0.3)


@pytest.mark.parametrize("scale", [1e-320, 1e-300, 1e-20, 1e300])
def test_the_scale_of_doubles_costs_nothing(scale):
    walk = np.random.default_rng(1).normal(size=4000).cumsum() + 1000
    assert round_trip(walk * scale) < round_trip(walk) + 1.1


def test_noise_comes_close_to_its_entropy():
    values = np.random.default_rng(2).normal(0, 100, 60_000).round().astype(np.int32)
    assert round_trip(values) < np.log2(100 * np.sqrt(2 * np.pi * np.e)) + 0.06


def test_a_field_is_predicted_along_every_axis():
    steps = np.random.default_rng(3).normal(0, 8, (20, 40, 50)).round()
    values = steps.cumsum(0).cumsum(1).cumsum(2).astype(np.int32)
    assert round_trip(values) < np.log2(8 * np.sqrt(2 * np.pi * np.e)) + 0.5


@pytest.mark.parametrize("marker", [np.nan, 1e20])
def test_stray_markers_do_not_spoil_the_rest(marker):
    values = (np.random.default_rng(5).normal(size=20_000).cumsum() + 1e4).astype(np.float32)
    clean = round_trip(values)
    values[500::1000] = marker
    assert round_trip(values) < clean + 1


def test_what_lies_in_the_holes_changes_nothing():
    values = samples.smooth_field()
    holes = np.random.default_rng(6).random(values.shape) < 0.4
    other = np.where(holes, np.float32(np.nan), values)
    assert mixed_prediction.encode(values, holes) == mixed_prediction.encode(other, holes)
    with pytest.raises(CorruptDataError, match="no mask"):
        Node(mixed_prediction.encode(values, holes)).decode(other)


@pytest.mark.parametrize(
    ("repeat", "most"),
    [(lambda x: x, 0.3), (lambda x: -x[::-1], 0.3), (lambda x: x * (1 + 2.0**-48), 10)],
    ids=["exact", "mirrored", "near"],
)
def test_a_repeat_costs_little(repeat, most):
    noise = np.random.default_rng(7).normal(size=3000)
    assert 2 * round_trip(np.concatenate([noise, repeat(noise)])) < round_trip(noise) + most


def test_a_column_that_follows_from_another_costs_little():
    rng = np.random.default_rng(8)
    first = rng.integers(0, 64, 8000)
    table = np.stack([first, rng.permutation(5000)[first]], axis=1).astype(np.int32)
    assert 2 * round_trip(table) < 6 + 0.8


def test_scattered_zeros_cost_under_a_bit_a_value():
    rng = np.random.default_rng(9)
    values = rng.normal(size=(100, 200)).cumsum(0).cumsum(1).astype(np.float32)
    clean = round_trip(values)
    values[rng.random(values.shape) < 0.1] = 0
    assert round_trip(values) < clean + 1
