"""Decoders that fuse stages, or take a shortcut, give what the plain arithmetic does."""

import numpy as np
import pytest

from floatcomp._binary import varints
from floatcomp.codecs.node import Context, Node, write_node
from floatcomp.codecs.numeric.mapping import background, float_bits
from floatcomp.codecs.numeric.mapping.lattice import Form, Lattice
from floatcomp.codecs.numeric.plain import stored
from floatcomp.codecs.numeric.predict import differences

rng = np.random.default_rng(0)


@pytest.mark.parametrize("dtype", ["u4", "u8"])
@pytest.mark.parametrize(
    "strides",
    [(1,), (3,), (17,), (1, 1), (1, 16), (1, 15), (1, 203), (40, 1), (3, 21), (1, 19, 57)],
)
def test_a_chain_of_differences(strides, dtype):
    top = 8 * np.dtype(dtype).itemsize - 1
    steps = rng.integers(0, 2 << top, 203, dtype)
    for holes in (None, rng.random(steps.size) < 0.3):
        node, words = stored.encode(steps), steps.copy()
        for stride in reversed(strides):
            node = write_node(differences.ID, varints(stride), node)
            words *= holes is None or ~holes
            for first in range(stride):
                words[first::stride] = words[first::stride].cumsum(dtype=dtype)
        cases = {node: words}
        for unused in (0, 5):
            magnitudes = np.where(words >> top, ~words, words) << unused + 1 >> 1
            cases[float_bits.encode(unused, None, node)] = magnitudes | words >> top << top
        for payload, expected in cases.items():
            Node(payload).decode(out := np.empty_like(steps), Context(holes))
            assert (out == expected).all()


@pytest.mark.parametrize("decimals", range(13))
def test_float32_decimals_are_rounded_from_float64(decimals):
    edges = np.arange(-64, 64) + np.array([[0], [-(2**24)], [2**24], [2**30]])
    integers = np.r_[edges.ravel(), rng.integers(-(2**24), 2**24, 50_000)].astype(np.int32)
    lattice, out = Lattice(Form.DIVIDE, ((10.0**decimals, 0.0),), 4), np.empty(integers.size, "f4")
    lattice.rebuild(integers, out)
    assert out.tobytes() == (integers / 10.0**decimals).astype("f4").tobytes()


def test_counts_on_a_background_are_rounded_from_float64():
    parts = rng.integers(-(2**31), 2**31, (2, 31, 160)) >> np.arange(31)[:, None]
    parts, out = parts.astype(np.int32).reshape(2, -1), np.empty(31 * 160, "f4")
    background.Background().rebuild(parts, out)
    assert out.tobytes() == (parts[0] + parts[1] * 2.0**-23).astype("f4").tobytes()
