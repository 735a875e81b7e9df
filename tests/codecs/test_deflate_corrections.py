import contextlib
import hashlib
import itertools
import shutil
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from floatcomp import kernels
from floatcomp._errors import CorruptDataError
from floatcomp.codecs import deflate
from floatcomp.codecs.deflate import corrected, segments
from floatcomp.codecs.deflate.recipe import as_array, padded
from tests.codecs.test_deflate import classic_zlib, contents, noise, recreate
from tests.samples.deflate_streams import flushed, odd_stream


def round_trip(pairs, raw=False):
    """The recipes for pairs of a content and its stream, once they have given the streams."""
    plain, streams = (deflate.joined(each) for each in zip(*pairs, strict=True))
    recipes = deflate.find_recipes(*plain, *streams, raw)
    rebuilt, ends = deflate.rebuild_all(*plain, recipes)
    assert (rebuilt.tobytes(), ends.tolist()) == (b"".join(s for _, s in pairs), streams[2])
    return recipes


def split(stream):
    return deflate.split(lambda at, count: stream[at : at + count], 0)


def pigz(data, level):
    if not shutil.which("pigz"):
        pytest.skip("pigz is not installed")
    return subprocess.check_output(["pigz", "-z", "-p2", "-b32", f"-{level}"], input=data)


ENCODERS = {
    "zlib-ng": lambda *given: pytest.importorskip("zlib_ng.zlib_ng").compress(*given),
    "libdeflate": lambda *given: bytes(pytest.importorskip("deflate").zlib_compress(*given)),
    "pigz": pigz,
}


@pytest.mark.parametrize("level", [1, 6, 9])
@pytest.mark.parametrize("encoder", ENCODERS)
def test_common_encoders_take_few_corrections(encoder, level):
    for name, data in contents().items():
        (recipe,) = round_trip([(data, ENCODERS[encoder](data, level))])
        assert len(recipe) < 0.005 * len(data), name


def test_other_encoders_come_out_exactly():
    isal, zopfli = pytest.importorskip("isal.isal_zlib"), pytest.importorskip("zopfli.zlib")
    data = contents()["mixed"]
    round_trip([(data, isal.compress(data, level)) for level in range(4)])
    round_trip([(data[:50_000], zopfli.compress(data[:50_000], numiterations=1))])
    round_trip([(data, ENCODERS["libdeflate"](data, 12))])


@classic_zlib
def test_flushes_and_strategies_of_zlib_take_few_corrections():
    data = contents()["mixed"]
    streams = [flushed(data, 8192, mode) for mode in (zlib.Z_FULL_FLUSH, zlib.Z_SYNC_FLUSH)]
    for strategy in (zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE, zlib.Z_FIXED):
        stream = zlib.compressobj(strategy=strategy)
        streams.append(stream.compress(data) + stream.flush())
    for stream in streams:
        assert len(round_trip([(data, stream)])[0]) < 200


def test_streams_that_no_encoder_would_write():
    pairs = [odd_stream(seed, blocks=1 + seed % 9) for seed in range(150)]
    assert all(deflate.inflate(stream, 1 << 20, raw=True) == data for data, stream in pairs)
    round_trip(pairs, raw=True)
    empty_blocks = b"\0\0\0\xff\xff" * 50_000 + b"\3\0"
    round_trip([(b"", empty_blocks), (b"", b"\3\0"), (b"", b"\1\0\0\xff\xff")], raw=True)


def test_each_stream_of_a_mixed_lot_gets_its_own_encoder():
    data = contents()["text"]
    writers = [ENCODERS["zlib-ng"], ENCODERS["libdeflate"], recreate] * 3
    recipes = round_trip([(data[k:], write(data[k:], 6)) for k, write in enumerate(writers)])
    assert max(map(len, recipes)) < 200
    assert recipes[2::3] == [b"\6"] * 3


def test_every_preset_gives_the_same_corrections_for_good():
    """Archives depend on these predictions, whatever was predicted before and lies around."""
    digest, data = hashlib.sha256(), contents()["mixed"][30_000:190_000] + contents()["widened"]
    stream = recreate(data, 5, raw=True)
    for preset in range(42):
        codes = set()
        for lead in (b"", data[-999:]):
            job = corrected.new_jobs(len(lead), len(lead + data), stop_bit=8 * len(stream))
            plain = padded(lead, data, lead)
            finder = corrected.Finder(plain, as_array(stream), corrected.between_blocks())
            codes.update(finder.corrections(job, preset))
        (code,) = codes
        recipe = deflate.Recipe(preset, True, code).pack()
        assert deflate.rebuild_all(data, [0], [len(data)], [recipe])[0].tobytes() == stream
        digest.update(code)
    assert digest.hexdigest()[:16] == "f36ea17e083db354"


def one_long_block(fixed):
    """More literals than a run of the parser holds, each of eight bits."""
    data = (noise(2 * kernels.deflate.parser.RUN_TOKENS + 9) & 127).tobytes()
    codes = [int(f"{byte + 48 * fixed:08b}"[::-1], 2) for byte in range(128)]
    head, bits, end, end_bits = 3, 3, 0, 7
    if not fixed:  # 256 codes of 8 bits, for all literals but the last and for the end
        lengths = [int(symbol in (0, 8)) for symbol in (16, 17, 18, 0, 8)]
        head = 5 | 1 << 13 | sum(length << 17 + 3 * k for k, length in enumerate(lengths))
        head, bits, end, end_bits = head | ((1 << 255) - 1 | 1 << 256) << 32, 32 + 258, 255, 8
    body = int.from_bytes(data.translate(bytes(codes * 2)), "little") | end << 8 * len(data)
    return data, (head | body << bits).to_bytes(len(data) + (bits + end_bits + 7) // 8, "little")


@pytest.mark.parametrize("case", ["odd", "zlib", "flushed", "fixed block", "dynamic block"])
def test_segments_are_made_again_apart(case, monkeypatch):
    monkeypatch.setattr(segments, "SEGMENT_BYTES", 20_000)
    data = contents()["mixed"]
    if case == "odd":
        data, stream = odd_stream(0, blocks=120)
    elif case.endswith("block"):
        data, stream = one_long_block(case == "fixed block")
    else:
        stream = recreate(data, 6, True) if case == "zlib" else flushed(data, 8192, window_bits=-15)
    parts = list(split(stream + b"what follows"))
    assert len(parts) > 2
    assert b"".join(part.plain for part in parts) == data
    assert b"".join(part.original for part in parts) == stream

    def make_again(part):
        plain = part.window + part.plain
        recipes = deflate.segment_recipes([part])
        assert case != "zlib" or len(recipes[0]) < 20
        return deflate.rebuild_all(plain, [len(part.window)], [len(plain)], recipes)[0].tobytes()

    with ThreadPoolExecutor(2) as pool:
        assert b"".join(list(pool.map(make_again, parts[::-1]))[::-1]) == stream


def test_invalid_and_cut_streams_get_no_recipe():
    data, stream = odd_stream(3, tokens=20)
    for size in range(len(stream)):
        assert deflate.find_recipes(data, [0], [len(data)], stream, [0], [size], True) == [b""]
        with pytest.raises(deflate.InvalidStreamError):
            list(split(stream[:size]))
    wrapped = zlib.compress(data)
    for other in (wrapped[:-1] + b"?", wrapped[:-4] + b"\0" + wrapped[-4:], b"x"):
        assert deflate.find_recipes(*deflate.joined([data]), *deflate.joined([other])) == [b""]


def test_a_changed_stream_is_refused_or_made_again():
    stream, valid = odd_stream(3, tokens=20)[1], 0
    for at, bit in itertools.product(range(len(stream)), (1, 16)):
        changed = stream[:at] + bytes([stream[at] ^ bit]) + stream[at + 1 :]
        with contextlib.suppress(deflate.InvalidStreamError):
            (part,) = split(changed)
            assert changed.startswith(part.original)
            round_trip([(part.plain, part.original)], raw=True)
            valid += 1
    assert 0 < valid < 2 * len(stream)


def test_corrections_that_cannot_fit_are_refused():
    """Others give another stream, which the checksum of their frame refuses."""
    data, stream = odd_stream(5, tokens=30)
    recipe = deflate.Recipe.unpack(round_trip([(data, stream)], raw=True)[0])
    for change in {"settings": 500}, {"window": 1}, {"corrections": b""}:
        with pytest.raises(CorruptDataError, match="corrections"):
            deflate.rebuild_all(data, [0], [len(data)], [recipe._replace(**change).pack()])


@classic_zlib
@pytest.mark.parametrize("level", [1, 3, 4, 6])
def test_runs_of_literals_end_at_each_match_and_correction(level):
    data = noise(140_000).copy()
    edges = itertools.cycle([1, 4096, 4097, 32_505, 32_506, 32_507, 999])
    for at, distance in zip(range(33_000, 139_000, 331), edges, strict=False):
        data[at : at + 3 + at % 4] = data[at - distance :][: 3 + at % 4]
    data = (data | 128).tobytes()  # or zlib would store it
    stream = zlib.compress(data, level, -15)
    assert recreate(data, level, raw=True) == stream
    finder = corrected.Finder(padded(data), as_array(stream), corrected.between_blocks())
    for preset in range(kernels.deflate.presets.PRESETS.size):
        job = corrected.new_jobs(0, len(data), stop_bit=8 * len(stream))
        recipe = deflate.Recipe(preset, True, *finder.corrections(job, preset)).pack()
        assert deflate.rebuild_all(data, [0], [len(data)], [recipe])[0].tobytes() == stream
