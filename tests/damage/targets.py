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
from floatcomp.codecs.node import Context, Node
from floatcomp.codecs.published import fpc_stream
from floatcomp.container import Archive
from tests.archives import Pipe, bits, field, guess
from tests.damage import catalogue
from tests.damage.mutations import Tree, damage_bytes, damage_text, decoded_nodes
from tests.damage.resealing import Parts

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


_READERS = [_restore, _restore_from_pipe, _verify, _inspect, _recover, _recover_without_index]
_READERS_BY_KIND = {
    **dict.fromkeys(("array", "npy", "raw"), (*_READERS, _decompress, _open)),
    **dict.fromkeys(("mzML", "mzXML"), (*_READERS, _open_run, _open_run, _open_run)),
    "masked": (_verify, _inspect, _recover, _decompress, _open),
    "table": (_read_table, _read_table, _read_table, _verify, _inspect),
}


def _archive(name, *parts):
    data = catalogue.archive(name)
    header = Archive(data).header
    readers = _READERS_BY_KIND.get("masked" if header.mask else header.kind, _READERS)
    readers = [*readers, *[_read_bytes] * (header.kind not in ("array", "table"))]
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


def _stream(encode, decode):
    streams = [encode(np.sort(field(count, dtype="f8")) ** 3) for count in (1, 2, 3, 41, 42)]

    def case(random):
        decode(damage_bytes(random, random.choice(streams)))
        return "read"

    return case


def _read_fpc_file(data):
    list(fpc_stream.decode_blocks(io.BytesIO(data).read))


def _input(name):
    sound = catalogue.INPUTS[name]()
    damage = damage_text if name.endswith(catalogue.TEXTS) else damage_bytes

    def case(random):
        data = damage(random, sound)
        if name.endswith((".gz", ".bam")) and random.random() < 0.5:
            return _unwrap(random, sound, data, name.endswith(".bam"))
        try:
            archive = catalogue.compress_bytes(data, level=random.choice((1, 5, 5, 5, 9)))
            assert catalogue.restore_bytes(archive) == data, "wrong data"
        except FloatcompError as error:
            raise AssertionError("any file must compress and return") from error
        if Archive(archive).header.kind in ("mzML", "mzXML"):
            with contextlib.suppress(FloatcompError):
                _open_run(archive)
        return "exact"

    return case


def _unwrap(random, sound, damaged, is_bam):
    """With `unwrap`, a wrapper that is damaged may be refused."""
    if random.random() < 0.7:
        contents = damage_bytes(random, gzip.decompress(sound))
        damaged = gzip.compress(contents, mtime=0) + (sound[-_BAM_END_BYTES:] if is_bam else b"")
    restored = catalogue.restore_bytes(catalogue.compress_bytes(damaged, unwrap=True))
    if is_bam:  # only its records are promised
        return "read"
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
        yield f"container:{name}", (_archive, name, "header", "header", "head", "head", "index")
    if "arrow" in catalogue.ARCHIVES:
        yield "payload:arrow, unchecked", (_unchecked_table, False)
        yield "payload:pandas, unchecked", (_unchecked_table, True)
    encode_fpc = functools.partial(fpc.encode, table_bits=4)
    yield "stream:fpc", (_stream, encode_fpc, fpc.decode)
    yield "stream:fpc, block by block", (_stream, encode_fpc, _read_fpc_file)
    for kind in "linear", "pic", "slof":
        calls = (getattr(numpress, f"{verb}_{kind}") for verb in ("encode", "decode"))
        yield f"stream:{kind}", (_stream, *calls)
    for name in catalogue.INPUTS:
        yield f"input:{name}", (_input, name)


TARGETS = {name: functools.cache(functools.partial(*call)) for name, call in _all_targets()}
