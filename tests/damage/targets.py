"""What the fuzzer runs. A target prepares once, and returns a function that runs one case.

A case returns its outcome in a word, or raises: one of our exceptions counts as a refusal.
"""

import contextlib
import functools
import importlib.util
import io
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

import floatcomp
from floatcomp import FloatcompError, codecs, fpc, numpress
from floatcomp.container import Archive
from tests import made_alignments as made
from tests.archives import Pipe, bits, field
from tests.damage import catalogue
from tests.damage.mutations import Tree, damage_bytes, damage_text, decoded_nodes
from tests.damage.resealing import Parts

MAX_BYTES = 1 << 22


def _stage(name):
    payload, values = catalogue.STAGES[name]()
    expected, out = values.tobytes(), np.zeros(values.shape, values.dtype)
    tree = Tree(payload, decoded_nodes(lambda: codecs.decode(payload, out)))

    def case(random):
        damaged, choice = tree.damaged(random), random.randrange(16)
        if choice == 0:
            codecs.describe(damaged)
            return "read"
        target = out
        if choice == 1:  # as under a damaged header or parent
            dtype = random.choice((out.dtype, "u1", "u2", "f4", "f8"))
            shape = [random.choice((n, n, 1, n + 1, n // 2, 3 * n)) for n in out.shape]
            target = np.empty(random.choice((shape, shape[::-1], [*shape, 2], out.size)), dtype)
        codecs.decode(damaged, target)
        return "exact" if target.tobytes() == expected else "garbage"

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


@contextlib.contextmanager
def _allowing_guesses():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the layout of this raw dump was guessed", UserWarning)
        yield


@_allowing_guesses()
def _decompress(data):
    return bits(floatcomp.decompress(data, max_bytes=MAX_BYTES, threads=1))


@_allowing_guesses()
def _open(data):
    with floatcomp.open(io.BytesIO(data), max_bytes=MAX_BYTES, threads=1) as array:
        return bits(array[...])


def _open_run(data):
    with floatcomp.ms.open(data, threads=1) as run:
        run.table()
        with contextlib.suppress(KeyError):
            run.by_scan(2)
        for spectrum in run:
            _ = spectrum.mz, spectrum.intensity
        for chromatogram in run.chromatograms:
            _ = chromatogram.time, chromatogram.intensity


def _read_table(data):
    str(floatcomp.tables.decompress(data, max_bytes=MAX_BYTES, threads=1))


_READERS = [_restore, _restore_from_pipe, _verify, _inspect, _recover, _recover_without_index]
_READERS_BY_KIND = {
    **dict.fromkeys(("array", "npy", "raw"), (*_READERS, _decompress, _open)),
    **dict.fromkeys(("mzML", "mzXML"), (*_READERS, _open_run, _open_run, _open_run)),
    "masked": (_verify, _inspect, _recover, _decompress, _open),
    "table": (_read_table, _read_table, _read_table, _verify, _inspect),
}


def _archive(make, *parts):
    data = make()
    header = Archive(data).header
    readers = _READERS_BY_KIND.get("masked" if header.mask else header.kind, _READERS)
    expected = {read: read(data) for read in {*readers} - {_recover_without_index}}
    sound = Parts(data, decoded_nodes(lambda: _verify(data)))

    def case(random):
        part, read = random.choice(parts), random.choice(readers)
        found = read(sound.damaged(random, part))
        if found is None:
            return "read"
        # The original's checksum is left alone, so a payload cannot pass for other data.
        assert found == expected[read] or part != "payload", "wrong data"
        return "exact" if found == expected[read] else "garbage"

    return case


def _stream(encode, decode):
    stream = encode(np.sort(field(41, dtype="f8")) ** 3)

    def case(random):
        decode(damage_bytes(random, stream))
        return "read"

    return case


def _text(name):
    text = catalogue.FILES[name]()

    def case(random):
        data = damage_text(random, text)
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


def _table(as_frame):
    import pyarrow as pa

    count = np.arange(24)
    table = pa.table(
        {
            "count": count,
            "value": pa.array(count / 8, mask=count % 5 == 0),
            "name": [f"scan={k}" if k % 7 else None for k in count],
            "label": pa.array(["ab"[k % 2] for k in count]).dictionary_encode(),
            "flag": count % 3 == 0,
            "time": count.astype("M8[s]"),
        }
    )
    lists = pa.array([[0.5] * (k % 3) for k in count])
    table = table.to_pandas() if as_frame else table.append_column("list", lists)
    return floatcomp.tables.compress(table, threads=1)


def _unchecked_table(as_frame):
    """With every column's checksum zero, on both sides, garbage goes on to Arrow and pandas."""
    zero_checksums = mock.patch("floatcomp.frontends.table._digest", lambda buffers: 0)
    with zero_checksums:
        data = _table(as_frame)
        sound = Parts(data, decoded_nodes(lambda: _read_table(data)))

    def case(random):
        with zero_checksums:
            _read_table(sound.damaged(random, "payload"))
        return "read"

    return case


def _bam():
    import pysam

    with tempfile.TemporaryDirectory() as folder:
        text, binary = Path(folder, "reads.sam"), Path(folder, "reads.bam")
        text.write_bytes(made.header() + b"".join(made.paired_lines(4, 500)))
        pysam.view("-b", "--no-PG", "-o", str(binary), str(text), catch_stdout=False)
        return catalogue.compress_bytes(binary.read_bytes(), unwrap=True)


def _array(values, **options):
    return functools.partial(floatcomp.compress, values, threads=1, **options)


def _smallest(name):
    return catalogue.compress_bytes(catalogue.FILES[name](), level=9)


def _all_targets():
    archives = {name: functools.partial(catalogue.archive, name) for name in catalogue.FILES}
    texts = [name for name in catalogue.FILES if name.endswith((".sam", ".mzML", ".mzXML"))]
    archives |= {f"{name} at level 9": functools.partial(_smallest, name) for name in texts}
    archives |= {
        "short": _array(field(4, 6)),
        "tiled": _array(field(4, 6, 3), chunks=(2, 3, 3)),
        "masked": _array(np.ma.masked_greater(field(4, 6), 11)),
        "structured": _array(np.ones(5, [("a", ">i2", 2), ("b", "U2"), ("c", "M8[s]")])),
    }
    if importlib.util.find_spec("pyarrow") and importlib.util.find_spec("pandas"):
        archives |= {"arrow": lambda: _table(False), "pandas": lambda: _table(True)}
        yield "payload:arrow, unchecked", (_unchecked_table, False)
        yield "payload:pandas, unchecked", (_unchecked_table, True)
    if importlib.util.find_spec("pysam"):
        archives["bam"] = _bam
    for name in catalogue.STAGES:
        yield f"stage:{name}", (_stage, name)
    for name, make in archives.items():
        yield f"payload:{name}", (_archive, make, "payload")
        yield f"container:{name}", (_archive, make, "header", "header", "head", "head", "index")
    yield "stream:fpc", (_stream, functools.partial(fpc.encode, table_bits=4), fpc.decode)
    for kind in "linear", "pic", "slof":
        calls = (getattr(numpress, f"{verb}_{kind}") for verb in ("encode", "decode"))
        yield f"stream:{kind}", (_stream, *calls)
    for name in texts:
        yield f"text:{name}", (_text, name)


TARGETS = {name: functools.cache(functools.partial(*call)) for name, call in _all_targets()}
