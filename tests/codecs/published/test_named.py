import numpy as np
import pytest

from floatcomp import codecs
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.node import Node
from floatcomp.codecs.published import range_coded
from tests.round_trips import round_trip
from tests.samples.published import STAGE_SAMPLES, spectra

NAMES = ["fpc", "hexdelta", "match", "masscomp"]
FLOATS = [np.float32, np.float64]


def awkward(dtype, rows):
    """Random bits, with special values and differences of every length among them."""
    rng, bits = np.random.default_rng(rows), 8 * np.dtype(dtype).itemsize
    words = rng.integers(0, 2**bits, 2 * rows, f"u{bits // 8}")
    words[: rows // 2] >>= rng.integers(0, bits, rows // 2).astype(words.dtype)
    words[rows // 2 : rows] <<= rng.integers(0, bits, rows - rows // 2).astype(words.dtype)
    values = words.view(dtype)
    special = [0.0, -0.0, np.inf, np.nan, np.finfo(dtype).smallest_subnormal]
    values[rows::3] = rng.choice(special, values[rows::3].size)
    return values.reshape(rows, 2)


@pytest.mark.parametrize("codec", NAMES)
@pytest.mark.parametrize("dtype", FLOATS)
@pytest.mark.parametrize("rows", [0, 1, 2, 7, 16, 1001, 16385])
def test_any_bits_return(codec, dtype, rows):
    values = awkward(dtype, rows)
    round_trip(values, 5, codec)
    round_trip(values, 5, codec, np.array([0, rows // 3, 0, rows - rows // 3, 0]))


@pytest.mark.parametrize("codec", ["fpc", "hexdelta", "match"])
@pytest.mark.parametrize("shape", [(), (5,), (3, 4, 5), (3, 0)])
def test_any_shape_returns(codec, shape):
    values = np.asarray(np.random.default_rng(0).normal(size=shape))
    round_trip(values, 5, codec)
    if shape:
        round_trip(values, 5, codec, np.array([1, shape[0] - 1]))


@pytest.mark.parametrize("level", range(1, 10))
@pytest.mark.parametrize("codec", ["fpc", "masscomp"])
def test_every_level_shrinks_spectra(codec, level):
    values = spectra(np.float64, [500] * 4)
    assert len(round_trip(values, level, codec)) < values.nbytes


@pytest.mark.parametrize("codec", NAMES)
@pytest.mark.parametrize("dtype", ["f2", "i4", "c8", "M8[s]", "f4,f4"])
def test_other_dtypes_are_refused(codec, dtype):
    with pytest.raises(TypeError, match="float32 or float64"):
        codecs.encode(np.zeros((4, 2), dtype), 5, codec)


def test_unsuitable_arguments_are_refused():
    with pytest.raises(ValueError, match="N x 2"):
        codecs.encode(np.zeros((4, 3)), 5, "masscomp")
    with pytest.raises(ValueError, match="unknown codec"):
        codecs.encode(np.zeros(4), 5, "lz4")
    for segments in ([3], [5, -1], [2**63 - 1, 2**63 - 1, 6]):
        with pytest.raises(ValueError, match="add up to the 4 rows"):
            codecs.encode(np.zeros(4), 5, "match", np.array(segments))


def plain_hexdelta(scans, width):
    """The paper's description, on strings of hexadecimal digits."""
    fronts, backs, kept = [], [], ""
    for scan in scans:
        texts = [f"{word:0{width}x}" for word in [0, *scan]]
        for before, text in zip(texts, texts[1:], strict=False):  # noqa: RUF007
            pairs = zip(text, before, strict=True)
            difference = "".join(f"{(int(a, 16) - int(b, 16)) % 16:x}" for a, b in pairs)
            tail = difference.lstrip("0")
            middle = tail.rstrip("0") if width == 16 else tail
            fronts.append(width - len(tail))
            backs.append(len(tail) - len(middle))
            kept = middle + kept
    return fronts, backs, int(kept, 16).to_bytes((len(kept) + 1) // 2, "little")


def plain_match(scans, size):
    def pointers_of(scan, low):
        keys = [(value[:low], value[-1]) for value in scan]
        windows = [keys[max(0, i - 15) : i][::-1] for i in range(len(keys))]
        return [w.index(key) + 1 if key in w else 0 for key, w in zip(keys, windows, strict=True)]

    pointers, residuals, unmatched, chosen = [], b"", b"", set()
    for scan in scans:
        scan = [word.to_bytes(size, "little") for word in scan]
        saved = {n: np.count_nonzero(pointers_of(scan[:50], n)) * (n + 1) for n in (0, size // 2)}
        chosen.add(low := max(saved, key=saved.get))
        for value, pointer in zip(scan, pointers_of(scan, low), strict=True):
            pointers.append(pointer)
            residuals += value[low:-1] if pointer else b""
            unmatched += b"" if pointer else value
    assert len(chosen) == 2, "the sample should use both masks"
    return pointers, residuals, unmatched


@pytest.mark.parametrize("dtype", FLOATS)
def test_masscomp_streams_are_those_of_the_paper(dtype):
    segments = np.array([120, 90, 1, 60, 200])
    values = np.concatenate([spectra(dtype, segments[:-1]), awkward(dtype, 200)])
    size, count = values.itemsize, len(values)
    scans = np.split(values.view(f"u{size}"), np.cumsum(segments)[:-1])
    pairs = Node(round_trip(values, 5, "masscomp", segments)).child(1)

    mz = pairs.child(0)
    fronts, backs, digits = plain_hexdelta([scan[:, 0].tolist() for scan in scans], 2 * size)
    assert mz.read(0, np.uint8, len(digits)).tobytes() == digits
    assert mz.read(1, np.uint8, count).tolist() == fronts
    assert size == 4 or mz.read(2, np.uint8, count).tolist() == backs

    intensity = pairs.child(1)
    pointers, residuals, unmatched = plain_match([scan[:, 1].tolist() for scan in scans], size)
    assert intensity.read(0, np.uint8, count).tolist() == pointers
    assert intensity.read(1, np.uint8, len(residuals)).tobytes() == residuals
    assert intensity.read(2, np.uint8, len(unmatched)).tobytes() == unmatched


@pytest.mark.parametrize("share", [1.0, 0.99, 0.5, 0.02])
def test_range_coder_reaches_the_entropy(share):
    symbols = np.minimum(np.random.default_rng(1).geometric(share, 200_003), 255).astype(np.uint8)
    payload, out = range_coded.encode(symbols), np.empty_like(symbols)
    Node(payload).decode(out)
    assert np.array_equal(out, symbols)
    counts = np.unique(symbols, return_counts=True)[1]
    entropy = -(counts * np.log2(counts / symbols.size)).sum() / 8
    assert len(payload) <= 1.005 * entropy + 2 * symbols.max().item() + 64


@pytest.mark.parametrize("name", STAGE_SAMPLES)
def test_a_cut_payload_is_refused_even_without_a_checksum(name):
    payload, values = STAGE_SAMPLES[name]()
    for size in range(len(payload)):
        with pytest.raises(CorruptDataError):
            codecs.decode(payload[:size], np.empty_like(values))
