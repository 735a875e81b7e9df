import functools
import hashlib
import shutil
import subprocess
import tempfile
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from floatcomp._errors import CorruptDataError
from floatcomp.codecs import deflate

LEVELS = range(1, 10)
MORE_MEMORY, GNU, HALVED_WINDOW = 16, 32, 64

classic_zlib = pytest.mark.skipif(
    hasattr(zlib, "ZLIBNG_VERSION") or "ng" in zlib.ZLIB_RUNTIME_VERSION,
    reason="the local zlib is zlib-ng",
)


def find_settings(data, stream, raw=False):
    (recipe,) = deflate.find_recipes(data, [0], [len(data)], stream, [0], [len(stream)], raw)
    unpacked = deflate.Recipe.unpack(recipe)
    return unpacked.settings if unpacked.corrections is None else None


def recreate(data, settings, raw=False):
    if raw and settings & GNU:
        return b"".join(deflate.classic_stream([data], settings))
    recipe = deflate.Recipe(settings, raw).pack()
    return deflate.rebuild_all(data, [0], [len(data)], [recipe])[0].tobytes()


def noise(size, seed=0):
    """The same bytes with any NumPy version."""
    return np.frombuffer(hashlib.shake_128(bytes([seed])).digest(size), np.uint8)


@functools.cache
def contents():
    words = [noise(2 + index % 9, index).tobytes() for index in range(256)]
    fibonacci = [1, 2]
    while len(fibonacci) < 18:
        fibonacci.append(sum(fibonacci[-2:]))
    skewed = np.repeat(np.arange(18, dtype=np.uint8), fibonacci)
    skewed = skewed[np.argsort(noise(4 * skewed.size).view("<u4"), kind="stable")]
    text = b"".join(words[index] for index in noise(25_000) & noise(25_000, 1))
    return {
        "text": text,
        "widened": (np.cumsum(noise(12_000)) / 7).astype("<f4").astype("<f8").tobytes(),
        "noise": noise(100_000).tobytes(),
        "four letters": (noise(40_000) & 3).tobytes(),
        "runs": np.repeat(noise(2000) & 7, noise(2000, 1).astype(int) * 2).tobytes(),
        "deep codes": np.column_stack([skewed, noise(skewed.size) | 128]).tobytes(),
        "mixed": text[:40_000] + noise(50_000).tobytes() + bytes(90_000) + text[:70_001],
    }


def reference(data, level, window_bits=15, memory_level=8):
    compressor = zlib.compressobj(level, zlib.DEFLATED, window_bits, memory_level)
    return compressor.compress(data) + compressor.flush()


def in_pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


@classic_zlib
@pytest.mark.parametrize("level", LEVELS)
def test_equals_classic_zlib(level):
    for name, data in contents().items():
        assert recreate(data, level) == zlib.compress(data, level), name


@classic_zlib
@pytest.mark.parametrize("level", [1, 4, 6])
@pytest.mark.parametrize(("window_bits", "memory_level"), [(15, 9), (9, 8), (12, 9), (14, 8)])
def test_other_windows_and_memory(level, window_bits, memory_level):
    data = contents()["mixed"]
    stream = reference(data, level, window_bits, memory_level)
    settings = level + MORE_MEMORY * (memory_level - 8) + HALVED_WINDOW * (15 - window_bits)
    assert recreate(data, settings) == stream
    assert recreate(data, find_settings(data, stream)) == stream


@classic_zlib
@pytest.mark.parametrize("level", [1, 6])
def test_edges_of_blocks_and_of_the_window(level):
    for size in [*range(16_380, 16_420), *range(65_270, 65_540, 9)]:
        data = noise(size).tobytes()
        assert recreate(data, level) == zlib.compress(data, level), size
    for distance in range(32_504, 32_509):
        for at in (distance, distance + 1, 65_273, 65_274, 65_275):
            for after in (10, 300):
                data = bytes(at - distance) + b"marker".ljust(distance, b"\0") + b"marker"
                data += bytes(after)
                assert recreate(data, level) == zlib.compress(data, level), (distance, at)


@classic_zlib
def test_many_small_streams_at_once():
    plain, rng = contents()["text"] + contents()["widened"], np.random.default_rng(0)
    starts = rng.integers(0, len(plain) - 3000, 400)
    ends = starts + np.concatenate([np.arange(100), rng.integers(0, 3000, 300)])
    levels = rng.integers(0, 10, 400)
    streams = [zlib.compress(plain[a:b], n) for a, b, n in zip(starts, ends, levels, strict=True)]
    joined, cuts = b"".join(streams), np.cumsum([0, *map(len, streams)])
    found = deflate.find_recipes(plain, starts, ends, joined, cuts[:-1], cuts[1:])
    assert set(map(len, found)) == {1}
    for recipes in ([bytes([level]) for level in levels], found):
        buffer, stream_ends = deflate.rebuild_all(plain, starts, ends, recipes)
        assert buffer.tobytes() == joined
        assert np.array_equal(stream_ends, cuts[1:])
    assert deflate.find_recipes(b"", [], [], b"", [], []) == []
    assert deflate.rebuild_all(b"", [], [], [])[0].size == 0


@pytest.mark.parametrize("level", LEVELS)
def test_equals_gnu_gzip(level):
    gzip = shutil.which("gzip")
    if not gzip or b"Free Software" not in subprocess.run([gzip, "-V"], capture_output=True).stdout:
        pytest.skip("GNU gzip is not installed")
    mixed, letters = contents()["mixed"], contents()["four letters"] * 2
    endings = [letters[:size] for size in (*range(300, 310), *range(66_000, 66_003))]
    for data in (mixed, contents()["text"][:65_400], contents()["widened"], b"", *endings):
        with tempfile.TemporaryFile() as file:  # a pipe's short reads would move gzip's window
            file.write(data)
            file.seek(0)
            stream = subprocess.check_output([gzip, f"-{level}n"], stdin=file)[10:-8]
        assert recreate(data, GNU + level, raw=True) == stream


def test_output_never_changes_and_needs_no_local_zlib(monkeypatch):
    """Archives depend on these very bytes."""
    monkeypatch.setattr(zlib, "compress", lambda *_, **__: b"other bytes")
    monkeypatch.setattr(zlib, "compressobj", None)
    data, digest = contents()["mixed"], hashlib.sha256()
    for settings in [*range(10), MORE_MEMORY + 6, GNU + 1, GNU + 6, 3 * HALVED_WINDOW + 6]:
        raw = bool(settings & GNU)
        stream = recreate(data, settings, raw=raw)
        assert zlib.decompress(stream, -15 if raw else 15) == data
        assert raw or recreate(data, find_settings(data, stream)) == stream
        digest.update(stream)
    assert digest.hexdigest()[:16] == "4fad74fbcd781cc8"


@pytest.mark.parametrize("settings", [0, 1, 6, GNU + 6, MORE_MEMORY + 9, 6 * HALVED_WINDOW + 5])
@pytest.mark.parametrize("size", [97, 65_536, 100_001])
def test_pieces_do_not_change_the_stream(settings, size):
    data = contents()["mixed"]
    stream = b"".join(deflate.classic_stream(in_pieces(data, size), settings))
    assert stream == recreate(data, settings, raw=True)
    assert settings & GNU or stream == recreate(data, settings)[2:-4]


@pytest.mark.parametrize("settings", [0, 2, 6, MORE_MEMORY + 4])
def test_finds_the_settings_of_a_raw_stream(settings):
    data = contents()["mixed"]
    stream = recreate(data, settings, raw=True)
    assert recreate(data, find_settings(data, stream, raw=True), raw=True) == stream


def test_threads_do_not_share_state():
    jobs = [(data, level) for data in contents().values() for level in (1, 6)]
    with ThreadPoolExecutor(4) as pool:
        streams = list(pool.map(lambda job: recreate(*job), jobs))
    assert streams == [recreate(*job) for job in jobs]


def test_inflation_is_capped_and_strict():
    stream = zlib.compress(bytes(1000))
    assert deflate.inflate(stream, 1000) == bytes(1000)
    assert deflate.inflate(stream, 999) is None
    for other in (stream[:-1], stream + b"\0", b"", b"not zlib"):
        assert deflate.inflate(other, 1000) is None


def test_damaged_settings_and_spans_are_refused():
    for settings in (10, GNU, GNU + 6, GNU + MORE_MEMORY + 1, deflate.MAX_SETTINGS + 1):
        with pytest.raises(CorruptDataError, match="settings"):
            recreate(b"abc", settings)
    for start, end in ((-1, 2), (2, 1), (0, 4)):
        with pytest.raises(CorruptDataError, match="outside"):
            deflate.rebuild_all(b"abc", [start], [end], [b"\6"])
