import hashlib
import io

import numpy as np
import pytest

from floatcomp import fpc
from floatcomp._errors import CorruptDataError, UnsupportedFormatError
from floatcomp.codecs.published import fpc_stream

EXAMPLE = bytes.fromhex("0a 040000 1f0000 7f e8 000000000000f03f 000000000000e03f 00000000000018")


def plain_encode(words, bits, size):
    """One block, straight from the description of the format."""
    fcm, dfcm, h, d, last, codes, residuals = {}, {}, 0, 0, 0, "", b""
    sizes, modulus = [0, 1, 2, 3, 5, 6, 7, 8] if size == 8 else [0, 1, 2, 3, 4], 256**size
    for value in words:
        choices = [value ^ fcm.get(h, 0), value ^ (last + dfcm.get(d, 0)) % modulus]
        residual = min(choices)
        code = next(code for code, stored in enumerate(sizes) if residual < 256**stored)
        codes += f"{8 * choices.index(residual) + code:x}"
        residuals += residual.to_bytes(sizes[code], "little")
        fcm[h], dfcm[d], last = value, (step := (value - last) % modulus), value
        h = (h << 6 ^ value >> (48 if size == 8 else 19)) % 2**bits
        d = (d << 2 ^ step >> (40 if size == 8 else 11)) % 2**bits
    body = bytes.fromhex(codes + "0" * (len(codes) % 2)) + residuals
    header = len(words).to_bytes(3, "little") + (len(body) + 6).to_bytes(3, "little")
    return bytes([bits]) + header + body


def test_worked_example():
    assert fpc.encode([1.0, 2.0, 3.0, 4.0], 10) == EXAMPLE
    assert fpc.decode(EXAMPLE).tolist() == [1, 2, 3, 4]
    assert fpc.encode(np.empty(0)) == b"\x14"
    assert fpc.decode(b"\x14").shape == (0,)


@pytest.mark.parametrize("size", [4, 8])
@pytest.mark.parametrize("bits", [0, 1, 10, 16])
def test_agrees_with_a_plain_encoder(size, bits):
    rng = np.random.default_rng(bits)
    steps = rng.integers(0, 256**size, 501, f"u{size}") >> rng.integers(
        0, 8 * size, 501, f"u{size}"
    )
    words = np.tile(np.cumsum(steps, dtype=steps.dtype), 3)
    words.setflags(write=False)
    stream = plain_encode(words.tolist(), bits, size)
    assert fpc_stream.encode(words, bits) == stream
    assert np.array_equal(fpc_stream.decode(memoryview(stream), np.empty_like(words)), words)


@pytest.mark.parametrize("name", ["edges_odd_l10", "walk_even_l16", "two_blocks_l16"])
def test_reference_vectors(corpus, name):
    values = np.fromfile(corpus / "fpc_vectors" / f"{name}.bin")
    stream = bytearray((corpus / "fpc_vectors" / f"{name}.fpc").read_bytes())
    assert fpc.decode(stream).tobytes() == values.tobytes()
    if values.size % 2:
        stream[7 + values.size // 2] &= 0xF0  # the reference leaves junk in the spare half-byte
    assert fpc.encode(values, stream[0]) == stream


def test_dataset_of_the_paper(corpus):
    stream = (corpus / "fpc_vectors" / "num_plasma.fpc").read_bytes()
    values = fpc.decode(stream)
    assert hashlib.sha256(values).hexdigest().startswith("f422dd0850d7841b27959a977c01e767")
    assert fpc.encode(values, 22) == stream
    assert round(values.nbytes / len(fpc.encode(values, 25)), 2) == 15.05


def test_layout_of_the_input_does_not_matter():
    values = np.random.default_rng(0).normal(size=(30, 20))
    unaligned = np.frombuffer(b"\0" + values.tobytes(), offset=1)
    for other in (np.asfortranarray(values), values.astype(">f8"), unaligned):
        assert fpc.encode(other, 10) == fpc.encode(values, 10)


def test_blocks_stream_from_a_file():
    values = np.tile(np.random.default_rng(0).normal(size=1000), 70)
    blocks = list(fpc_stream.decode_blocks(io.BytesIO(fpc.encode(values, 16)).read))
    assert [block.size for block in blocks] == [32768, 32768, 4464]
    assert np.array_equal(np.concatenate(blocks), values)


def test_bad_arguments():
    for array in (np.zeros(3, np.float32), np.arange(3), np.ma.zeros(3), b"12345678"):
        with pytest.raises(TypeError):
            fpc.encode(array)
    for bits in (-1, 27):
        with pytest.raises(ValueError, match="0 to 26"):
            fpc.encode(np.zeros(3), bits)
    with pytest.raises(TypeError):
        fpc.decode("text")


def test_invalid_streams():
    with pytest.raises(UnsupportedFormatError, match="60 bits"):
        fpc.decode(b"\x3c" + EXAMPLE[1:])
    with pytest.raises(CorruptDataError, match="empty"):
        fpc.decode(b"")
    for size in range(2, len(EXAMPLE)):
        with pytest.raises(CorruptDataError, match="cut short"):
            fpc.decode(EXAMPLE[:size])
    for position, byte in [(1, 0), (3, 1), (4, 3), (6, 9), (7, 0x0F), (8, 0xFF)]:
        with pytest.raises(CorruptDataError, match="damaged: the block at byte 1 "):
            fpc.decode(EXAMPLE[:position] + bytes([byte]) + EXAMPLE[position + 1 :])
