"""What the fuzzer runs. A target prepares once, and returns a function that runs one case.

A case returns its outcome in a word, or raises: one of our exceptions counts as a refusal.
"""

import contextlib
import functools
import gzip
import io
from unittest import mock

import numpy as np

import floatcomp
from floatcomp import FloatcompError, codecs, fpc, numpress
from floatcomp._budget import DecodeBudget
from floatcomp.codecs import deflate
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.published import fpc_stream
from floatcomp.container import Archive
from floatcomp.engine import recipes
from floatcomp.frontends import fallback
from tests.archives import Pipe, bits, field, guess
from tests.damage import catalogue, mapped
from tests.damage.mutations import Tree, damage_bytes, damage_text, decoded_nodes
from tests.damage.resealing import Parts
from tests.samples import checkpoints
from tests.samples.deflate_streams import flushed, odd_stream

MAX_BYTES = 1 << 20
_BAM_END_BYTES = 28
_GUARD = 16  # items on each side of a stage's output, which must stay zero
_SHARES = 1, 30, 128, 255  # of holes, in 256ths


def _stage(name):
    payload, values = catalogue.STAGES[name]()
    expected, guarded = values.tobytes(), np.zeros(values.size + 2 * _GUARD, values.dtype)
    out = guarded[_GUARD:-_GUARD].reshape(values.shape)
    tree = Tree(payload, decoded_nodes(lambda: codecs.decode(payload, out)))

    def case(random):
        try:
            return decode(random)
        finally:
            around = guarded[:_GUARD].tobytes() + guarded[-_GUARD:].tobytes()
            assert not any(around), "a write outside the array"

    def decode(random):
        damaged, choice = tree.damaged(random), random.randrange(16)
        if choice == 0:
            codecs.describe(damaged)
            return "read"
        target = out
        if choice == 1:  # as under a damaged header or parent
            dtype = random.choice((out.dtype, "u1", "u2", "f4", "f8"))
            shape = [random.choice((n, n, 1, n + 1, n // 2, 3 * n)) for n in out.shape]
            target = np.empty(random.choice((shape, shape[::-1], [*shape, 2], out.size)), dtype)
        with DecodeBudget(MAX_BYTES):
            if choice in (2, 3) and out.dtype.kind in "fiu":  # as under a mask
                holes = np.frombuffer(random.randbytes(out.size), np.uint8) < random.choice(_SHARES)
                Node(damaged).decode(out, Context(holes.reshape(out.shape)))
            else:
                codecs.decode(damaged, target)
        return "exact" if target.tobytes() == expected else "other data"

    return case


def _restore(data, source=io.BytesIO):
    return catalogue.restore_bytes(data, source, max_bytes=MAX_BYTES)


def _restore_from_pipe(data):
    return _restore(data, Pipe)


def _verify(data):
    floatcomp.verify(data, max_bytes=MAX_BYTES, threads=1)


def _inspect(data):
    str(floatcomp.inspect(data))


def _recover(data):
    floatcomp.recover(data, io.BytesIO(), max_bytes=MAX_BYTES)


def _recover_without_index(data):
    _recover(data[:-1])


def _decompress(data):
    return bits(floatcomp.decompress(data, max_bytes=MAX_BYTES, threads=1, **guess(data)))


def _open(data):
    with floatcomp.open(io.BytesIO(data), max_bytes=MAX_BYTES, threads=1, **guess(data)) as array:
        return bits(array[...])


def _open_run(data):
    with floatcomp.ms.open(data, max_bytes=MAX_BYTES, threads=1) as run:
        run.table()
        with contextlib.suppress(KeyError):
            run.by_scan(2)
        for spectrum in run:
            _ = spectrum.mz, spectrum.intensity, spectrum.params, spectrum.precursors
        for chromatogram in run.chromatograms:
            _ = chromatogram.time, chromatogram.params, chromatogram.products
        run.xic([300, 500], ppm=1e5)


def _read_table(data):
    str(floatcomp.tables.decompress(data, max_bytes=MAX_BYTES, threads=1))


def _read_bytes(data):
    """Through the view of the original, whatever the model."""
    return bits(floatcomp.decompress(data, dtype="u1", shape=-1, offset=0, max_bytes=MAX_BYTES))


def _load(data, base=None):
    with floatcomp.load(data, base=base, max_bytes=MAX_BYTES, threads=1) as arrays:
        return [bits(array[...]) for array in arrays.values()]


def _fetch(data):
    with floatcomp.alignments.open(data, max_bytes=MAX_BYTES) as file:
        return [list(file.fetch(name, 0, 300)) for name in (*file.references, "*")]


_READERS = [_restore, _restore_from_pipe, _verify, _inspect, _recover, _recover_without_index]
_READERS_BY_KIND = {
    **dict.fromkeys(("array", "npy", "raw"), (*_READERS, _decompress, _open)),
    **dict.fromkeys(("mzML", "mzXML"), (*_READERS, _open_run, _open_run, _open_run)),
    **dict.fromkeys(("sam", "bam"), (*_READERS, _fetch, _fetch)),
    **dict.fromkeys(("npz", "safetensors"), (*_READERS, _load, _load)),
    "arrays": (_load, _load, _load, _verify, _inspect, _recover, _recover_without_index),
    "masked": (_verify, _inspect, _recover, _decompress, _open),
    "table": (_read_table, _read_table, _read_table, _verify, _inspect),
}


def _archive(name, *parts):
    data = catalogue.archive(name)
    header = Archive(data).header
    readers = _READERS_BY_KIND.get("masked" if header.mask else header.shown_kind, _READERS)
    readers = [*readers, *[_read_bytes] * header.holds.is_file]
    expected = {read: read(data) for read in {*readers} - {_recover_without_index}}
    sound = Parts(data, decoded_nodes(lambda: _verify(data)))

    def case(random):
        part, read = random.choice(parts), random.choice(readers)
        found = read(sound.damaged(random, part))
        if found is None:
            return "read"
        # The original's checksum is left alone, so a payload cannot pass for other data.
        assert found == expected[read] or part != "payload", "wrong data"
        return "exact" if found == expected[read] else "other data"

    return case


def _mapped(name):
    data = catalogue.archive(name)
    decoded, original = decoded_nodes(lambda: _verify(data)), _restore(data)

    def case(random):
        if random.random() < 0.5:
            random.choice((*_READERS, _read_bytes))(mapped.damaged_map(random, data))
            return "read"
        assert _restore(mapped.damaged_tiles(random, data, decoded)) == original, "wrong data"
        return "exact"

    return case


def _against_base(name):
    data = checkpoints.AGAINST_BASE[name]()
    base = checkpoints.base_of(data)

    def read(data):
        if name == "saved":
            return _load(data, base)
        return bits(floatcomp.decompress(data, base=base, max_bytes=MAX_BYTES, threads=1))

    expected, sound = read(data), Parts(data, decoded_nodes(lambda: read(data)))

    def case(random):
        part = random.choice(("payload", "payload", "payload", "header", "head", "index"))
        found = read(sound.damaged(random, part))
        assert found == expected or part != "payload", "wrong data"
        return "exact" if found == expected else "other data"

    return case


def _stream(encode, decode):
    streams = [encode(np.sort(field(count, dtype="f8")) ** 3) for count in (1, 2, 3, 41, 42)]

    def case(random):
        decode(damage_bytes(random, random.choice(streams)))
        return "read"

    return case


def _read_fpc_file(data):
    list(fpc_stream.decode_blocks(io.BytesIO(data).read))


def _deflate_streams():
    pairs = [odd_stream(seed, blocks=4, tokens=30) for seed in range(6)]
    text = catalogue.INPUTS["files/notes.txt"]() + field(9, 30).tobytes()
    return [*pairs, (text, flushed(text, 500, window_bits=-15))]


def _deflate_parser():
    """Valid or not, a stream reaches the parser; a recipe must give it, and a valid one has one."""
    pairs = _deflate_streams()

    def case(random):
        content, stream = random.choice(pairs)
        stream = damage_bytes(random, stream)
        inflated = deflate.inflate(stream, MAX_BYTES, raw=True)
        plain = deflate.joined([content if inflated is None else inflated])
        (recipe,) = deflate.find_recipes(*plain, *deflate.joined([stream]), raw=True)
        assert recipe or inflated is None, "a valid stream has no recipe"
        assert not recipe or deflate.rebuild_all(*plain, [recipe])[0].tobytes() == stream
        return "exact"

    return case


def _deflate_rebuilder():
    """Corrections under any preset, which a frame's checksum does not guard here."""
    plain = [deflate.joined([content]) for content, _ in _deflate_streams()]
    streams = [deflate.joined([stream]) for _, stream in _deflate_streams()]
    found = [deflate.find_recipes(*a, *b, raw=True)[0] for a, b in zip(plain, streams, strict=True)]

    def case(random):
        number = random.randrange(len(found))
        recipe, (content, _, ends) = deflate.Recipe.unpack(found[number]), plain[number]
        start = random.choice((0, 0, random.randrange(len(content))))
        preset = random.choice((recipe.settings, random.randrange(43)))
        damaged = damage_bytes(random, recipe._replace(settings=preset, window=start).pack())
        with DecodeBudget(MAX_BYTES):
            deflate.rebuild_all(content, [start], ends, [damaged])
        return "read"

    return case


def _deflate_table():
    """The rows of a frame of recipes, which damage to its zstd stream would seldom reach."""
    original = catalogue.INPUTS["deflate_streams/odd members.npy.gz"]()
    frame = Archive(catalogue.compress_bytes(original)).read(0)
    table = bytes(fallback.unpack(memoryview(frame.payload), frame.place[-1]))

    def case(random):
        rows = damage_bytes(random, table)
        place, payload = (*frame.place[:-1], len(rows)), fallback.pack(rows, 1).payload
        with DecodeBudget(MAX_BYTES):
            damaged = frame._replace(place=place, payload=payload)
            assert recipes.rebuild(damaged, gzip.decompress(original), MAX_BYTES) == original
        return "exact"

    return case


def _input(name):
    sound = catalogue.INPUTS[name]()
    damage = damage_text if name.endswith(catalogue.TEXTS) else damage_bytes

    def case(random):
        data = damage(random, sound)
        if name.endswith((".gz", ".bam")) and random.random() < 0.5:
            return _unwrap(random, sound, data, name.endswith(".bam"))
        try:
            level = random.choice((1, 5, 5, 5, 9))
            archive = catalogue.compress_bytes(data, kept=level == 1, level=level)
            assert catalogue.restore_bytes(archive) == data, "wrong data"
        except FloatcompError as error:
            raise AssertionError("any file must compress and return") from error
        if Archive(archive).header.kind in ("mzML", "mzXML"):
            with contextlib.suppress(FloatcompError):
                _open_run(archive)
        if Archive(archive).header.kind in ("sam", "bam"):
            with contextlib.suppress(FloatcompError):
                _fetch(archive)
        if Archive(archive).header.holds.loads:
            with contextlib.suppress(FloatcompError):
                _load(archive)
        return "exact"

    return case


def _inflated(data):
    return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data


def _unwrap(random, sound, damaged, is_bam):
    """With `unwrap`, a wrapper that is damaged may be refused."""
    if random.random() < 0.7:
        contents = damage_bytes(random, gzip.decompress(sound))
        damaged = gzip.compress(contents, mtime=0) + (sound[-_BAM_END_BYTES:] if is_bam else b"")
    restored = catalogue.restore_bytes(catalogue.compress_bytes(damaged, unwrap=True))
    if is_bam:  # only its records are promised
        assert restored == damaged or gzip.decompress(damaged) in (restored, _inflated(restored))
        return "exact"
    assert restored == damaged or restored == gzip.decompress(damaged), "wrong data"
    return "exact"


def _unchecked_table(as_frame):
    """With every column's checksum zero, on both sides, garbage goes on to Arrow and pandas."""
    zero_checksums = mock.patch("floatcomp.tables._frames._digest", lambda buffers: 0)
    with zero_checksums:
        data = catalogue.table(as_frame)
        sound = Parts(data, decoded_nodes(lambda: _read_table(data)))

    def case(random):
        with zero_checksums:
            _read_table(sound.damaged(random, "payload"))
        return "read"

    return case


def _all_targets():
    for name in catalogue.STAGES:
        yield f"stage:{name}", (_stage, name)
    for name in catalogue.ARCHIVES:
        yield f"payload:{name}", (_archive, name, "payload")
        if name.startswith("containers/"):
            yield f"mapped:{name}", (_mapped, name)
        yield f"container:{name}", (_archive, name, "header", "header", "head", "head", "index")
    if "arrow" in catalogue.ARCHIVES:
        yield "payload:arrow, unchecked", (_unchecked_table, False)
        yield "payload:pandas, unchecked", (_unchecked_table, True)
    for name in checkpoints.AGAINST_BASE:
        yield f"base:{name}", (_against_base, name)
    encode_fpc = functools.partial(fpc.encode, table_bits=4)
    yield "stream:fpc", (_stream, encode_fpc, fpc.decode)
    yield "stream:fpc, block by block", (_stream, encode_fpc, _read_fpc_file)
    for kind in "linear", "pic", "slof":
        calls = (getattr(numpress, f"{verb}_{kind}") for verb in ("encode", "decode"))
        yield f"stream:{kind}", (_stream, *calls)
    yield "input:deflate", (_deflate_parser,)
    yield "payload:deflate corrections", (_deflate_rebuilder,)
    yield "payload:deflate table", (_deflate_table,)
    for name in catalogue.INPUTS:
        yield f"input:{name}", (_input, name)


TARGETS = {name: functools.cache(functools.partial(*call)) for name, call in _all_targets()}
