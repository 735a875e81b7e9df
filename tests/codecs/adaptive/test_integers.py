import numpy as np
import pytest

from floatcomp._errors import CorruptDataError
from floatcomp.codecs.adaptive import integers
from floatcomp.codecs.node import Context, Node


def round_trip(values, contexts=(), top_bits=3):
    payload = integers.encode(values, contexts, top_bits)
    out = np.empty_like(values)
    Node(payload).decode(out, Context(given=list(contexts)))
    assert np.array_equal(out, values)
    return len(payload)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u4", "i8", "u8"])
@pytest.mark.parametrize("top_bits", [0, 3, 12])
def test_every_magnitude_returns(dtype, top_bits):
    rng, limits = np.random.default_rng(0), np.iinfo(dtype)
    for count in (0, 1, 2, 1000):
        values = rng.integers(limits.min, limits.max, count, dtype, endpoint=True)
        values >>= rng.integers(0, limits.bits, count, dtype)
        values[::5], values[1::50], values[2::50] = 0, limits.min, limits.max
        round_trip(values, top_bits=top_bits)


def test_rare_flags_come_close_to_their_entropy():
    flags = np.random.default_rng(1).random(100_000) < 0.01
    share = flags.mean()
    entropy = -flags.size * (share * np.log2(share) + (1 - share) * np.log2(1 - share)) / 8
    assert round_trip(flags) < 1.06 * entropy


def test_a_context_explains_the_values_and_is_required():
    rng = np.random.default_rng(2)
    context = rng.integers(0, 50, 20_000)
    values = rng.permutation(256)[context]
    assert 20 * round_trip(values, [context], 8) < round_trip(values, top_bits=8)
    with pytest.raises(CorruptDataError):
        Node(integers.encode(values, [context], 8)).decode(np.empty_like(values))
