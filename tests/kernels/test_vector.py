"""The vector type against NumPy."""

import numpy as np
import pytest

from floatcomp.kernels.base.reals import logarithms
from floatcomp.kernels.base.vector import (
    LANES,
    convert,
    maximum,
    minimum,
    where,
)
from floatcomp.kernels.base.vector_memory import gather, load, load_within, store, store_within
from floatcomp.kernels.base.vector_shuffles import lagged
from floatcomp.kernels.base.vector_streams import put_words, take_words
from floatcomp.kernels.jit import kernel
from floatcomp.kernels.numeric import transpose

rng = np.random.default_rng(0)


@kernel
def operate(a, b, out):
    x, y = load(a, 0), load(b, 0)
    store(out, 0, x * y + 3 - (y >> 5))
    store(out, LANES, where(x < y, x ^ y, 7))
    store(out, 2 * LANES, maximum(x, y) - minimum(x, 9))
    store(out, 3 * LANES, lagged(x, y, 3))


@pytest.mark.parametrize("dtype", ["i4", "u8"])
def test_lanes_wrap_shift_and_compare_by_their_own_type(dtype):
    a, b = rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, (2, LANES), dtype)
    out = np.empty((4, LANES), dtype)
    operate(a, b, out.ravel())
    assert (out[0] == a * b + 3 - (b >> 5)).all()
    assert (out[1] == np.where(a < b, a ^ b, 7)).all()
    assert (out[2] == np.maximum(a, b) - np.minimum(a, 9)).all()
    assert (out[3] == np.r_[a[-3:], b[:-3]]).all()


@kernel
def take_logarithms(numbers, digits, out):
    for at in range(0, out.size, LANES):
        store_within(out, at, logarithms(load_within(numbers, at), digits))


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("digits", [0, 1, 7])
def test_logarithms_are_never_rounded_up(bits, digits):
    numbers = [top << shift >> 9 for shift in range(bits) for top in (512, 767, 768, 1023)]
    numbers += [(2 << shift) - 1 for shift in range(bits)]
    out = np.empty(len(numbers) + 1, np.int32)
    take_logarithms(np.array([0, *numbers], f"u{bits // 8}"), digits, out)
    places = [number.bit_length() - 1 for number in numbers]
    assert out[0] < -100
    assert out[1:].tolist() == [
        (place - 1 << digits) + (number << digits >> place)
        for number, place in zip(numbers, places, strict=True)
    ]


@kernel
def look_up(table, indices, out):
    for at in range(0, out.size, LANES):
        store_within(out, at, gather(table, load_within(indices, at)))


@pytest.mark.parametrize("size", [1, 15, 16, 17, 40])
def test_a_partial_vector_stops_at_the_end_of_its_array(size):
    table = rng.integers(1, 2**32, 500, np.uint32)
    indices, buffer = rng.integers(0, 500, size, np.uint16), np.zeros(size + LANES, np.uint32)
    look_up(table, indices, buffer[:size])
    assert (buffer[:size] == table[indices]).all()
    assert not buffer[size:].any()


@kernel
def pack_and_deal(values, signs, words, out):
    start = put_words(words, 2 * LANES, load(signs, 0), load(values, 0))
    dealt, end = take_words(words, start, load(signs, 0))
    store(out, 0, where(load(signs, 0) < 0, dealt, convert(0, out)))
    return start, end


def test_words_are_packed_and_dealt_in_lane_order():
    values, words = rng.integers(0, 2**32, LANES, np.uint32), np.zeros(3 * LANES, np.uint16)
    for share in np.linspace(0, 1, 200):
        chosen, out = rng.random(LANES) < share, np.empty(LANES, np.uint32)
        start, end = pack_and_deal(values, -chosen.astype(np.int32), words, out)
        assert words[start:end].tolist() == (values[chosen] & 0xFFFF).tolist()
        assert (out == np.where(chosen, values & 0xFFFF, 0)).all()


@pytest.mark.parametrize("shape", [(1, 9), (300, 3), (8, 8), (9, 70), (41, 13)])
def test_transposition(shape):
    matrix = rng.integers(0, 2**32, shape, np.uint32)
    source, out = matrix.ravel(), np.empty(matrix.size, np.uint32)
    source.flags.writeable = False
    transpose.transpose(source, *shape, out)
    assert (out == matrix.T.ravel()).all()


@kernel
def deal_shorts(words, signs, out):
    dealt, end = take_words(words, 3, load(signs, 0))
    store(out, 0, dealt)
    return end


def test_short_words_are_dealt_in_lane_order():
    words, out = rng.integers(0, 2**16, 2 * LANES, np.uint16), np.empty(LANES, np.uint16)
    for share in np.linspace(0, 1, 200):
        chosen = rng.random(LANES) < share
        end = deal_shorts(words, -chosen.astype(np.int16), out)
        assert out[chosen].tolist() == words[3:end].tolist()
