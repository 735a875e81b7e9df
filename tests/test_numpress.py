import base64
import lzma
import re

import numpy as np
import pytest

from floatcomp import numpress
from floatcomp._errors import CorruptDataError
from floatcomp.codecs.published import numpress_stream

KINDS = ["linear", "pic", "slof"]
LINEAR = bytes.fromhex("4024000000000000 e8030000 f2030000 75f675")


def encode(kind, *arguments):
    return getattr(numpress, f"encode_{kind}")(*arguments)


def decode(kind, stream):
    return getattr(numpress, f"decode_{kind}")(stream)


def spectrum(count):
    rng = np.random.default_rng(count)
    return np.sort(rng.uniform(100, 2000, count)), rng.lognormal(6, 3, count)


def test_worked_examples():
    assert numpress.encode_linear([100, 101, 102.5, 103, 104], 10) == LINEAR
    assert numpress.decode_linear(LINEAR).tolist() == [100, 101, 102.5, 103, 104]
    assert numpress.encode_pic([0, 23, 2.5, 1]).hex() == "86717371"
    assert numpress.encode_slof([0, 1, 1000], 1000).hex() == "408f4000000000000000b502fd1a"


@pytest.mark.parametrize("count", [0, 1, 2, 3, 4, 1001])
def test_error_bounds(count):
    mz, counts = spectrum(count)
    error = numpress.decode_linear(numpress.encode_linear(mz)) - mz
    assert (abs(error) * numpress.optimal_linear_fixed_point(mz) <= 0.500001).all()
    fixed_point = numpress.optimal_linear_fixed_point(mz, accuracy=1e-3)
    assert fixed_point == 500
    assert (abs(decode("linear", encode("linear", mz, fixed_point)) - mz) <= 1.000001e-3).all()
    assert (abs(numpress.decode_pic(numpress.encode_pic(counts)) - counts) <= 0.5).all()
    error = np.log1p(numpress.decode_slof(numpress.encode_slof(counts))) - np.log1p(counts)
    assert (abs(error) * numpress.optimal_slof_fixed_point(counts) <= 0.500001).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [1, 2, 3])
def test_zeros_return(kind, count):
    assert decode(kind, encode(kind, np.zeros(count))).tolist() == [0] * count


def test_residuals_of_every_length():
    edges = [s * 16**k + d for k in range(8) for s in (1, -1) for d in (-1, 0, 1)]
    residuals, text = [*edges, 2**31 - 1, -(2**31)], ""
    for residual in residuals:
        digits = f"{residual % 2**32:08x}"
        kept = digits.lstrip("0") if residual >= 0 else digits.lstrip("f") or "f"
        text += f"{8 - len(kept) + 8 * (residual < 0 and len(kept) < 8):x}{kept[::-1]}"
    stream = bytes(16) + bytes.fromhex(text + "0" * (len(text) % 2))
    integers = np.cumsum(np.cumsum([0, 0, *residuals]))
    assert numpress_stream.join("linear", 0, integers) == stream
    assert np.array_equal(numpress_stream.split("linear", stream)[1], integers)


def assert_same_as_reference(mz, counts):
    reference = pytest.importorskip("pynumpress")
    for kind, values in zip(KINDS, (mz, counts, counts), strict=True):
        optimal = getattr(reference, f"optimal_{kind}_fixed_point", None)
        stream = getattr(reference, f"encode_{kind}")(values, *[optimal(values)] if optimal else [])
        assert encode(kind, values) == bytes(stream)
        assert np.array_equal(decode(kind, stream), getattr(reference, f"decode_{kind}")(stream))


def test_bytes_equal_the_reference():
    for count in (2, 3, 50, 2001):
        assert_same_as_reference(*spectrum(count))


def test_bytes_equal_the_reference_on_real_spectra(corpus):
    text = lzma.decompress((corpus / "ms" / "ltqft_nested_profile32.mzXML.xz").read_bytes())
    scans = re.findall(rb"<peaks[^>]*>([^<]+)", text)
    assert len(scans) == 48
    for scan in scans:
        values = np.frombuffer(base64.b64decode(scan), ">f4")
        assert_same_as_reference(values[0::2].astype(float), values[1::2].astype(float))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -3.0])
def test_values_that_cannot_be_held(kind, bad):
    for fixed_point in [()] if kind == "pic" else [(), (10,)]:
        with pytest.raises(ValueError, match=r"index 1\): it is (not finite|negative)"):
            encode(kind, [1, bad, 2], *fixed_point)


def test_overflow():
    for kind, *arguments in [
        ("linear", [1, 2, 1e9], 100),
        ("linear", [5e9, 1], 1),
        ("linear", [1, 2, 1e300], 1),
        ("linear", [1, 2, 1e12]),
        ("pic", [2**31]),
        ("slof", [1e6], 60000),
    ]:
        with pytest.raises(ValueError, match="overflow"):
            encode(kind, *arguments)
    with pytest.raises(ValueError, match="best accuracy"):
        numpress.optimal_linear_fixed_point([1000, 1001, 1002], accuracy=1e-12)


def test_bad_arguments():
    for fixed_point in (0, -1, np.nan, np.inf):
        with pytest.raises(ValueError, match="fixed_point"):
            numpress.encode_slof([1], fixed_point)
    with pytest.raises(ValueError, match="1-D"):
        numpress.encode_pic(np.zeros((2, 2)))
    for array in (["a"], [1j], np.ma.zeros(2)):
        with pytest.raises(TypeError):
            numpress.encode_pic(array)
    with pytest.raises(TypeError):
        numpress.decode_pic(5)


def test_invalid_streams():
    streams = [("linear", LINEAR[:size]) for size in (0, 7, 9, 11, 13, 15)]
    streams += [("linear", LINEAR + b"\x00"), ("linear", bytes(8) + LINEAR[8:])]
    streams += [("pic", b"\x01"), ("pic", b"\x87"), ("slof", b"1234"), ("slof", LINEAR[:11])]
    for kind, stream in streams:
        with pytest.raises(CorruptDataError, match=f"Numpress {kind}"):
            decode(kind, stream)


@pytest.mark.parametrize("kind", KINDS)
def test_split_is_exact_or_declines(kind):
    stream = encode(kind, spectrum(100)[kind != "linear"])
    parts = numpress_stream.split(kind, stream)
    assert np.array_equal(numpress_stream.to_floats(kind, *parts), decode(kind, stream))

    rng, declined = np.random.default_rng(0), 0
    for other in [stream] + [rng.bytes(size % 30) for size in range(600)]:
        parts = numpress_stream.split(kind, other)
        declined += parts is None
        assert parts is None or numpress_stream.join(kind, *parts) == other
    assert 0 < declined < 600
    with pytest.raises(CorruptDataError):
        numpress_stream.join(kind, 0, np.array([2**40]))
