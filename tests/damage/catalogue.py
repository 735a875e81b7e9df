"""Every sample in tests/samples, some more of what users hand in, and the archive of each."""

import functools
import importlib
import importlib.util
import io
import zlib
from pathlib import Path

import numpy as np
import zstandard

import floatcomp
from floatcomp.container import Header, checksum, short
from floatcomp.container.layout import Layout, one_tile
from tests.archives import field, keeping_small_files, keeping_streams
from tests.samples import checkpoints
from tests.samples import ms_files as ms

TEXTS = ".sam", ".fastq", ".csv", ".mgf", ".mzML", ".mzXML"


def _collect(table):
    found = {}
    for path in sorted((Path(__file__).parents[1] / "samples").glob("[a-z]*.py")):
        module = importlib.import_module(f"tests.samples.{path.stem}")
        for name, make in getattr(module, table, {}).items():
            found[f"{path.stem}/{name}"] = functools.cache(make)
    return found


STAGES = _collect("STAGE_SAMPLES")
FILES = _collect("FILE_SAMPLES")


@functools.cache
def archive(name):
    if name in ARCHIVES:
        return ARCHIVES[name]()
    payload, values = STAGES[name]()
    header = Header(arrays=(Layout(values.dtype, values.shape, one_tile(values.shape)),))
    return short.write(short.prefix(header), checksum(values.tobytes()), payload)


def compress_bytes(data, kept=False, **options):
    with keeping_streams(kept):  # samples are so small that they would all stay deflated
        floatcomp.compress_file(io.BytesIO(data), target := io.BytesIO(), threads=1, **options)
    return target.getvalue()


def restore_bytes(data, source=io.BytesIO, **options):
    target = io.BytesIO()
    floatcomp.decompress_file(source(data), target, threads=1, **options)
    return target.getvalue()


def table(as_frame):
    import pyarrow as pa

    count = np.arange(24)
    rows = pa.table(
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
    rows = rows.to_pandas() if as_frame else rows.append_column("list", lists)
    return floatcomp.tables.compress(rows, threads=1)


def _kept_arrays(scan):
    """Encodings that are stored as they are, and decoded only when a spectrum is read."""
    entries, indices = np.unique(scan.mz.astype("<f8"), return_inverse=True)
    shuffled = entries.view(np.uint8).reshape(-1, 8).T.tobytes()
    counts = np.array([16 + entries.nbytes, entries.size], "<u8").tobytes()
    dictionary = zstandard.compress(counts + shuffled + indices.astype("u1").tobytes())
    packer = zlib.compressobj()
    flushed = packer.compress(scan.intensity.tobytes()) + packer.flush(zlib.Z_FULL_FLUSH)
    mz = ms.binary_array(ms.MZ, "<f8", dictionary, "MS:1003782")
    return mz + ms.binary_array(ms.INTENSITY, "<f4", flushed + packer.flush(), ms.ZLIB)


def _file(name, **options):
    return lambda: compress_bytes(INPUTS[name](), **options)


def small(data):
    with keeping_small_files():
        return compress_bytes(data)


def _array(values, **options):
    return functools.partial(floatcomp.compress, values, threads=1, **options)


def _grown():
    buffer = io.BytesIO()
    with floatcomp.open(buffer, "w", chunks=(2, 3), threads=1) as writer:
        for row in field(5, 6):
            writer.append(row)
    return buffer.getvalue()


def _has(*modules):
    return all(map(importlib.util.find_spec, modules))


INPUTS = FILES | {
    "kept.mzML": lambda: ms.mzml(ms.make_scans(3, 8), _kept_arrays),
    "wide.mzXML": lambda: ms.mzxml(ms.make_scans(3, 8)).decode().encode("utf-16"),
}
ARCHIVES = {name: _file(name) for name in INPUTS}
ARCHIVES |= {
    f"{name} at level {level}": _file(name, level=level)
    for name in FILES
    for level in (1, 9)
    if name.endswith(TEXTS)
}
ARCHIVES |= {
    "masscomp run": _file("wide.mzXML", codec="masscomp"),
    "unwrapped bam": _file("reads/exact.bam", unwrap=True),
    "plain.mzML": lambda: small(ms.mzml(ms.make_scans(1, 3))),
    "short": _array(field(4, 6)),
    "tiled": _array(field(4, 6, 3), chunks=(2, 3, 3)),
    "grown": _grown,
    "saved": lambda: checkpoints.saved(checkpoints.STEPS, attrs=checkpoints.ATTRS),
    "appended fields": checkpoints.appended,
    "masked": _array(np.ma.masked_greater(field(4, 6), 11)),
    "structured": _array(np.ones(5, [("a", ">i2", 2), ("b", "U2"), ("c", "M8[s]")])),
}
if _has("pyarrow", "pandas"):
    ARCHIVES |= {"arrow": lambda: table(False), "pandas": lambda: table(True)}
